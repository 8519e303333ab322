"""Ten million messy rows: are predictions finite, is memory flat, is the error no worse?

python benchmarks/soak.py [rows]

Labels come 10 rows late, and one in a hundred never comes.
"""

import sys
import warnings
from collections import deque

import numpy as np

from river_sparse import SABOALinear

BLOCK = 10_000
PARTS = 10


def block(rng, start):
    """Sensors with holes, a timestamp, text cells, a new name on each row, and one glitch."""
    X, shops = rng.standard_normal((BLOCK, 8)), rng.integers(50, size=BLOCK)
    signal = 2 * X[:, 0] - X[:, 1] + np.sin(shops)
    labels = signal + rng.standard_normal(BLOCK)
    labels[rng.integers(BLOCK)] = 1e6
    X[:, 2:][rng.random((BLOCK, 6)) < 0.05] = np.nan
    for t, (values, shop) in enumerate(zip((X + 290).tolist(), shops.tolist(), strict=True)):
        x = dict(enumerate(values))
        x["time"], x["shop"], x["visit"] = 1.7e9 + 60 * (start + t), f"s{shop}", f"v{start + t}"
        x[0], x["date"] = f"{x[0]:.4f}", str(np.datetime64(int(x["time"]), "s"))
        yield x, labels[t], signal[t]


def main(rows):
    warnings.filterwarnings("ignore", "most values of .visit. are new")
    rng, model = np.random.default_rng(0), SABOALinear(max_features=10_000)
    risks, sizes, waiting = [], [], deque()
    for part in np.array_split(np.arange(0, rows, BLOCK), PARTS):
        errors = []
        for start in part.tolist():
            for x, y, signal in block(rng, start):
                errors.append(model.predict_one(x) - signal)
                if len(errors) % 100:
                    waiting.append((x, y))
                if len(waiting) > 10:
                    model.learn_one(*waiting.popleft())
        risks.append(np.mean(np.square(errors)))
        sizes.append(model._raw_memory_usage)
        memory = sizes[-1] / sizes[0]
        print(f"{start + BLOCK:>11,} rows  excess risk {risks[-1]:.2e}  memory {memory:.3f}×")
    checks = {
        "finite": np.isfinite(risks).all(),
        "flat": max(sizes) < 1.1 * sizes[0],
        "no worse": risks[-1] <= risks[0],
    }
    print({name: bool(passed) for name, passed in checks.items()})
    return 0 if all(checks.values()) else 1


if __name__ == "__main__":
    sys.exit(main(int(sys.argv[1]) if sys.argv[1:] else 10_000_000))
