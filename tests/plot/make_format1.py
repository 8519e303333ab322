"""Writes format1.pickle.gz: recorders, with the curves that they drew. Run it on 0.1.0."""

import gzip
import pickle
import random
from pathlib import Path

from river import dummy, linear_model, preprocessing, stats

from river_sparse import BOAAggregator, BOAEnsemble, SABOALinear, plot

if __name__ == "__main__":
    rng, saved = random.Random(0), []
    rows = [({f"e{j}": t + rng.gauss(0, 1 + j) for j in range(3)}, t) for t in range(75)]
    means = [dummy.StatisticRegressor(stats.EWMean(rate)) for rate in (0.1, 0.9)]
    for picture, model in [
        ("cumulative_loss", BOAAggregator()),
        ("cumulative_loss", BOAEnsemble(means)),
        ("coefficient_paths", SABOALinear()),
        ("coefficient_paths", preprocessing.StandardScaler() | linear_model.LinearRegression()),
    ]:
        recorder = plot.Recorder(model, max_points=10)
        recorder.run(rows)
        lines = getattr(plot, picture)(recorder).lines
        named = {line.get_label(): line.get_xydata() for line in lines}
        saved.append((picture, recorder, {k: v for k, v in named.items() if k[0] != "_"}))
    Path(__file__).with_name("format1.pickle.gz").write_bytes(gzip.compress(pickle.dumps(saved)))
