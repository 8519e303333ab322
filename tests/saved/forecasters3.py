"""Write forecasters3.pickle.xz with release 0.3.0: forecasters, and how well each then went on."""

import datetime
import lzma
import pickle
from pathlib import Path

import numpy as np

from river_sparse import BOAForecaster


def cases():
    """By name: the horizon, the period, the labels, their inputs, and the rows learnt at first."""
    rng, t = np.random.default_rng(0), np.arange(1300)
    noise, week = rng.normal(size=len(t)), 100 + 6 * (t % 7)
    promo, price, shelf = rng.random(len(t)) < 0.1, rng.uniform(2, 4, len(t)), t // 3 % 2
    xs = [
        {"promo": bool(a), "price": float(b), "shelf": ["low", "high"][c]}
        for a, b, c in zip(promo, price, shelf, strict=True)
    ]
    days = [datetime.date(2021, 1, 1) + datetime.timedelta(day) for day in t.tolist()]
    holiday = np.array([day.day == 1 for day in days])
    heat = np.sin(t / 40) * 5 + rng.normal(size=len(t))
    load = 50 + 9 * np.sin(t * np.pi / 12) + (1 + np.cos(t * np.pi / 12)) * heat + noise
    bare = [None] * len(t)
    return {
        "blank": (6, 12, (100 + t + 9 * np.sin(t * np.pi / 6) + noise)[:60], bare, 0),
        "monthly": (6, 12, (100 + t + 9 * np.sin(t * np.pi / 6) + noise)[:140], bare, 40),
        "weekly": (4, 52, (100 + 9 * np.sin(t * np.pi / 26) + noise)[:330], bare, 230),
        "promotions": (7, 7, (week + 40 * promo - 8 * price + 5 * shelf + noise)[:600], xs, 250),
        "dated": (7, 7, week - 40 * holiday + noise, [{"day": day} for day in days], 1110),
        "hourly": (12, 24, load, [{"heat": float(value)} for value in heat], 800),
    }


def go_on(model, ys, xs, start):
    """The mean absolute error of the forecasts from row `start` on, and their bands' coverage."""
    errors, inside, horizon = [], [], model.horizon
    for t in range(start, len(ys) - horizon):
        if t and (t - start) % horizon == 0:
            ahead, truth = xs[0] and xs[t : t + horizon], ys[t : t + horizon]
            errors += [*np.abs(model.forecast(horizon, ahead) - truth)]
            bands = zip(model.forecast_quantiles(horizon, ahead), truth, strict=True)
            inside += [band[0.1] <= y <= band[0.9] for band, y in bands]
        model.learn_one(ys[t], xs[t])
    return float(np.mean(errors)), float(np.mean(inside))


if __name__ == "__main__":
    entries = {}
    for name, (horizon, period, ys, xs, start) in cases().items():
        model = BOAForecaster(horizon, period)
        for t in range(start):
            model.learn_one(ys[t], xs[t])
        entries[name] = pickle.dumps(model, protocol=5), *go_on(model, ys, xs, start)
    with Path(__file__).with_name("forecasters3.pickle.xz").open("xb") as file:
        file.write(lzma.compress(pickle.dumps(entries, protocol=5)))
