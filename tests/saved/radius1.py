"""Format 1 models whose radius binds, on features far from 0, with what that release went on to do.

Run under the release d62496f, this wrote `radius1.pickle.gz`, which never changes.
"""

import sys
from pathlib import Path

import numpy as np
from river.optim import losses

from river_sparse import SABOAClassifier, SABOALinear

sys.path.insert(0, str(Path(__file__).parents[1]))
from saved.migration import NEXT, write  # noqa: E402
from streams import as_rows, gaussian, mixed  # noqa: E402

FILE = Path(__file__).with_name("radius1.pickle.gz")


def cases(sizes=(0, 40, 1500)):
    for saved in sizes:
        n = saved + NEXT
        X, y, theta = gaussian(n, 6, seed=saved)
        far, norm = as_rows(X + [5, 50, -1000, 0, 2e4, 300]), float(np.abs(theta).sum())
        walk = np.random.default_rng(saved).normal(size=n).cumsum()
        turned = np.where(np.arange(n) < saved - 150, y, -y)
        words, sales = mixed(n, saved)
        for name, model, rows, labels in [
            ("tight", SABOALinear(radius=0.9 * norm), far, y + 1500),
            ("tiny", SABOALinear(radius=0.1 * norm), far, y + 1500),
            ("wandering", SABOALinear(radius=0.7 * norm), far, y + walk - 1e5),
            ("turned", SABOALinear(radius=0.7 * norm), far, turned + 1500),
            ("median", SABOALinear(losses.Absolute(), radius=0.7 * norm), far, y + 1500),
            (
                "counts",
                SABOALinear(losses.Poisson(), radius=0.2 * norm),
                far,
                np.exp(y / 3 + 4) // 1,
            ),
            ("classes", SABOAClassifier(radius=0.7 * norm), far, y > 2),
            ("words", SABOALinear(radius=3, max_features=30), words, sales + 1500),
        ]:
            yield f"{name} in a ball at {saved}", model, rows, labels


if __name__ == "__main__":
    write(FILE, cases())
