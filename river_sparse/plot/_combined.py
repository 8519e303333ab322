"""The history that `fleet.combine` keeps in its model, as a recorder for the pictures."""

import datetime
from typing import Any

from river_sparse._combining.aggregator import BOAAggregator
from river_sparse.plot._recorder import Recorder
from river_sparse.plot._tracks import Stretch, Tally

EPOCH = datetime.datetime(1970, 1, 1)


def as_recorder(model: Any) -> Any:
    """Anything else comes back as it is. The class is not imported, since that would need Dask."""
    if not hasattr(model, "_history"):
        return model
    if not model._history:
        raise ValueError("the model has learnt no label yet: it needs a later origin")
    recorder: Any = Recorder(BOAAggregator(model.loss))
    [track], clock = recorder._tracks, recorder._clock
    track.model, clock.name = model, "Origin"
    for point in model._history:
        rows, loss, uniform = point["totals"].tolist()
        sums = zip(model.weights, point["experts"].T.tolist(), strict=False)
        tallies = {name: Tally(*own) for name, own in sums if own[-1]}
        for name, tally in tallies.items():
            track.weights[name] = track.weights.get(name, 0.0) + tally.weight
        recorder.n_rows += int(rows)
        track.points[recorder.n_rows] = Stretch(loss, uniform, rows, tallies)
        now = point["origin"]
        clock.learnt = EPOCH + datetime.timedelta(microseconds=now) if model._dated else now
        clock.first = clock.learnt if clock.first is None else clock.first
        clock.mark(recorder.n_rows)
    return recorder
