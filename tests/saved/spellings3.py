"""Run with release 0.3.0: a model whose categories later releases would read as something else."""

import gzip
import pickle
import random
from pathlib import Path

from river_sparse import SABOALinear

EFFECTS = {
    "size": {"2 kg": 0, "500 g": 9, "3": 3, "4": 4},
    "month": {"Mar-25": 0, "Apr-25": 7},
    "town": {"Lie\u0300ge": 5, "Pau\xa0": -5, "Nice": 0},
    "count": {"005": 5, "100": 100, "020": 20},
    "batch": {"2025-01-01": 0, "2025-01-02": 6},
    "at": {"2025-01-01 18:00-05:00": 8, "2025-01-01 09:00-05:00": 0},
}

if __name__ == "__main__":
    rng, model = random.Random(0), SABOALinear(drift=False, categories=["batch"])
    rows = [{k: rng.choice(list(cells)) for k, cells in EFFECTS.items()} for _ in range(300)]
    for x in rows:
        model.learn_one(x, sum(EFFECTS[k][cell] for k, cell in x.items()) + rng.gauss(0, 0.1))
    rows, formula = rows[:30], model.formula()
    entry = {"model": pickle.dumps(model), "json": formula.to_json(), "rows": rows}
    entry["answers"] = [model.predict_one(x) for x in rows]
    entry["frozen"] = [formula.predict_one(x) for x in rows]
    Path(__file__).with_suffix(".pickle.gz").write_bytes(gzip.compress(pickle.dumps(entry)))
