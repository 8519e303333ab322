"""One small file, saved in many ways, and read by each route: right, refused or wrong.

    python benchmarks/spellings.py

A result is right if its predictions are as good as those from the clean file.
"""

import csv
import io
import sys
import warnings
from collections import Counter
from pathlib import Path

import numpy as np
import pandas as pd
from river import stream

from river_sparse import SABOALinear, fleet

sys.path.append(str(Path(__file__).parents[1] / "tests"))
import spelt  # noqa: E402

ROWS = 160


def files():
    """Each way's name and text. Sales depend on the price, the city and the day."""
    rng = np.random.default_rng(0)
    days = pd.date_range("2025-01-30 09:00", periods=ROWS)
    price, city = rng.normal(2000, 2000, ROWS).round(2), rng.choice(["Liège", "Pau"], ROWS)
    sales = price + 3000 * (city == "Pau") + 3000 * (days.day_of_week == 5)
    sales = (sales + rng.normal(0, 50, ROWS)).round(2)

    def saved(amount=str, day=str, word=str, start="", **dialect):
        file = io.StringIO(start)
        file.seek(0, io.SEEK_END)
        columns = (
            map(day, days),
            map(word, city),
            *(map(amount, v.tolist()) for v in (price, sales)),
        )
        rows = [["day", "city", "price", "sales"], *zip(*columns, strict=True)]
        csv.writer(file, **dialect).writerows(rows)
        return file.getvalue()

    yield "clean", saved()
    yield "byte order mark", saved(start="\ufeff")
    yield "quoted", saved(quoting=csv.QUOTE_ALL)
    yield "padded", saved(word=lambda word: word + rng.choice(["", " ", "\xa0"]))
    yield "offsets", saved(day=lambda t: t.tz_localize("Europe/Paris").isoformat())
    yield from ((name, saved(amount=write)) for name, write in spelt.AMOUNTS.items())
    yield from ((name, saved(day=write)) for name, write in (spelt.DAYS | spelt.MOMENTS).items())


def by_rows(text):
    model, rows = SABOALinear(), list(stream.iter_csv(io.StringIO(text), target="sales"))
    for x, y in rows[: ROWS // 2]:
        model.learn_one(x, y)
    return [model.predict_one(x) for x, _ in rows[ROWS // 2 :]]


def by_frames(text):
    model, X = SABOALinear(), pd.read_csv(io.StringIO(text))
    y = X.pop("sales")
    model.learn_many(X[: ROWS // 2], y[: ROWS // 2])
    return model.predict_many(X[ROWS // 2 :])


def by_fleet(text):
    frame = pd.read_csv(io.StringIO(text)).assign(shop="a")
    table = fleet.run(frame, SABOALinear(), key="shop", time="day", target="sales")[0]
    return table["prediction"][ROWS // 2 :]


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    texts = dict(files())
    truth = pd.read_csv(io.StringIO(texts["clean"]))["sales"][ROWS // 2 :].to_numpy()
    for route in by_rows, by_frames, by_fleet:
        errors = {}
        for name, text in texts.items():
            try:
                errors[name] = np.mean((np.asarray(route(text), float) - truth) ** 2)
            except (TypeError, ValueError):
                errors[name] = None
        verdicts = {
            name: "refused" if e is None else "right" if e < 1.5 * errors["clean"] else "wrong"
            for name, e in errors.items()
        }
        others = [name for name, verdict in verdicts.items() if verdict != "right"]
        print(route.__name__, dict(Counter(verdicts.values())), others)
