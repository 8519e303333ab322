"""The forecaster of 0.3.0 updated its experts at each row. Now they are fitted to a history.

Its labels become that history. It kept no history of the inputs, so its linear models go on
serving as they are, until enough new rows have come to fit their successors.
"""

import datetime
from typing import Any

import numpy as np

from river_sparse._base.kernel import KIND, Kernel
from river_sparse._migration.plain import Plain, is_a, kernel

NAMES = ["smoothers", "linear", "linear by phase"]
MEAN_SIZE = 0.8  # of a normal error, in deviations: the bands' errors were in units of the first
WAIT = 400  # rows for which the linear models go on serving, at most
AWAKE, AWAKE_WITH_INPUTS, AWAKE_IN_PHASE = 100, 20, 30  # rows before a linear model answered
LONG_AGO = datetime.date(1901, 1, 1).toordinal()  # the calendar knew dates, and not their years
LASTING = ", a season before"
# The holidays' effects are now added apart, so the former features of the calendar are 0.
CALENDAR = [
    ("y", f"this {day} in earlier years") for day in ("date", "holiday", "weekday of the month")
]


def upgrade(owner: Any, attributes: Plain) -> None:
    if not is_a(owner, "BOAForecaster"):
        return
    old = attributes["_model"]
    horizon, experts, periods = old["horizon"], old["experts"], (*old["smoothers"]["periods"],)
    hourly = bool(periods) and periods[0] % 24 == 0
    members = experts if experts[KIND] == "Forecasters" else None
    history, linear, wait = read_history(old), None, 0
    if not members and history["rows"]:
        read_inputs(experts, history)
        if periods[:1] == (7,) and experts["calendar"]["today"] and len(history["labels"]) > 365:
            remove_holidays(experts["calendar"], history["labels"])
        learnt = experts["current"]["counts"][0]
        if learnt >= (AWAKE_WITH_INPUTS if history["columns"] else AWAKE):
            linear = read_linear(experts, history, periods, hourly)
            wait = min(learnt, WAIT)
    errors = (MEAN_SIZE * old["bands"]["errors"]).astype("f")
    if not hourly and history["columns"]:
        errors = errors[:0]  # they were measured against smoothers that knew nothing of the inputs
    steps = old["mixtures"]["steps"]
    mixtures = kernel(
        "StepMixtures",
        names=old["mixtures"]["names"] if members else NAMES[: 2 + hourly],
        horizon=horizon,
        groups=[steps[2**group // 2] for group in range((horizon - 1).bit_length() + 1)],
    )
    loss, attributes["_spellings"] = attributes["loss"], kernel("Spellings", columns={})
    attributes["_model"] = kernel(
        "Forecasting",
        horizon=horizon,
        periods=periods,
        loss=None if is_a(loss, "Quantile") else loss,
        history=history,
        calendar=read_calendar({} if members else experts["calendar"]),
        linear=linear,
        members=members,
        mixtures=mixtures if members or linear else None,
        steps=kernel("StepBands", errors=errors),
        totals=kernel("StepBands", errors=np.empty((0, horizon), "f")),
        due=max(history["rows"], horizon) + 1,
        stale=history["rows"] + int(wait),
        trial=np.zeros(3),
        positive=not old["lowest"] < 0,
    )


def read_history(old: Plain) -> Plain:
    """The smoothers' labels lack those that were doubted, of which the latest are still known."""
    labels = np.array(old["smoothers"]["labels"] + [np.nan] * len(old["smoothers"]["gap"]))
    if latest := min(len(labels), len(old["labels"])):
        labels[-latest:] = old["labels"][-latest:]
    rows, cells = old["rows"] if len(labels) else 0, np.empty((len(labels), 0))
    return kernel("SeriesHistory", labels=labels, cells=cells, rows=rows, columns={}, codes={})


def read_inputs(experts: Plain, history: Plain) -> None:
    """The columns, and the cells of the last season. A number is worked out from its mean."""
    inputs = experts["inputs"]
    found: dict[Any, Any] = {}
    earlier = inputs["earlier"][-len(history["labels"]) :]
    for name, counts in experts["events"]["counts"].items():
        cells = [row.get((name, "a season before")) for row in earlier]
        if texts := [value for value in counts if type(value) is str]:
            codes = history["codes"][name] = {text: code for code, text in enumerate(texts)}
            found[name, "category"] = [codes.get(cell) for cell in cells]
        if len(texts) < len(counts):
            found[name, "number"] = [cell if type(cell) is float else None for cell in cells]
    for name in inputs["means"]:
        means = np.array([row.get((name, "smoothed" + LASTING)) for row in earlier], float)
        changes = np.diff(means, prepend=means[0])
        found[name, "number"] = means + changes * (max(inputs["season"] / 4, 1) - 1)
    for name, kind in (name for known, *_ in experts["waiting"] for name in known):
        if kind == "weekday":
            found[name, "date"] = [None] * len(earlier)
    history["columns"] = {column: j for j, column in enumerate(found)}
    history["cells"] = np.full((len(history["labels"]), len(found)), np.nan)
    if found:
        history["cells"][-len(earlier) :] = np.array([*found.values()], float).T


def read_linear(experts: Plain, history: Plain, periods: Any, hourly: bool) -> Plain:
    means, columns = experts["inputs"]["means"], history["columns"]
    models, counts = experts["current"]["models"], experts["current"]["counts"]
    models = models if hourly and min(counts) >= AWAKE_IN_PHASE else models[:1]
    dates = [name for name, kind in columns if kind == "date"]
    former = kernel("FormerRegression", models=models, means=means, dates=dates)
    numbers = {name: j for (name, kind), j in columns.items() if kind == "number"}
    encoder = kernel(
        "InputEncoder",
        season=experts["inputs"]["season"],
        numbers={j: [means.get(name, [0.0])[-1], -1e100, 1e100] for name, j in numbers.items()},
        flags=[j for name, j in numbers.items() if name not in means],
        partial=[],
        clocks=[j for (_, kind), j in columns.items() if kind == "date"],
        categories={
            columns[name, "category"]: [*codes.values()] for name, codes in history["codes"].items()
        },
    )
    blank = kernel("SparseRidge", names=[], clear=[], weights=np.zeros((1, 1)))
    return kernel(
        "LinearExperts",
        periods=periods,
        horizon=experts["lags"]["horizon"],
        effects=kernel("InputEffects", periods=periods, encoder=encoder, ridge=blank),
        ridge=former,
        usual=0.0,
    )


class FormerRegression(Kernel):
    """Stands in for a `SparseRidge`. `models` has one for all hours, and may have one for each.

    `means` has each number's first value, around which it was squared, and last its usual value.
    """

    saved_as = "FormerRegression"

    models: list[Any]
    means: dict[Any, list[float]]
    dates: list[Any]

    def predict(self, features: Plain, rows: int, hours: Any) -> Any:
        found = np.full((rows, 2), np.nan)
        for t, values in enumerate(np.array([*features.values()], float).T.tolist()):
            x = self._row(dict(zip(features, values, strict=True)))
            found[t, 0] = self.models[0].predict_one(x)
            if self.models[1:]:
                found[t, 1] = self.models[1 + hours[t]].predict_one(x)
        return found

    def support(self) -> dict[Any, float]:
        support = self.models[0].support
        return {name if type(name) is tuple else (name, ""): w for name, w in support.items()}

    def _row(self, features: dict[Any, float]) -> dict[Any, Any]:
        """The row under its former names. The models ignore a feature that they never had."""
        x: dict[Any, Any] = dict.fromkeys(CALENDAR, 0.0)
        for source in self.means:  # with a short season, the faster mean was the number itself
            features.setdefault((source, "smoothed"), features.get((source, ""), 0.0))
        for (source, kind), value in features.items():
            stem = kind.removesuffix(LASTING)
            if kind.startswith("= "):
                if value and not kind.endswith("times the profile"):
                    former = "weekday" if source in self.dates else kind[len(stem) + 2 :]
                    x[source, former] = stem[2:]
            elif source in self.means and stem in ("", "smoothed", "smoothed more"):
                first, *_, usual = self.means[source]
                squared = (f"{stem}, squared" if stem else "squared") + kind[len(stem) :]
                x[source, kind], x[source, squared] = value + usual, (value + usual - first) ** 2
            else:
                x.setdefault((source, kind), value)
        return x


def read_calendar(old: Plain) -> Plain:
    """Years of the past, as many as were seen, in which each day has its mean surprise."""
    years = int(np.median([count for _, count in old.get("days", {}).values()] or [1])) - 1
    days = LONG_AGO + np.arange(365 * years, dtype=np.int32)
    means = np.array([surprise(old["days"], day) for day in days.tolist()])
    return kernel("Calendar", days=days, means=means, count=0)


def remove_holidays(old: Plain, labels: Any) -> None:
    """Daily labels have lost their dates, so the holidays among them would pass for noise."""
    days = map(datetime.date.fromordinal, range(LONG_AGO, LONG_AGO + 28 * 366))
    today = next(
        day.toordinal()
        for day in days
        if 100 * day.month + day.day == old["today"][0]
        and day.weekday() == -old["today"][1] % 100 // 10
    )
    effects = np.array([surprise(old["days"], today + 1 - k) for k in range(len(labels), 0, -1)])
    labels[np.abs(effects) > 2 * old["usual"]] = np.nan


def surprise(known: dict[int, list[float]], ordinal: int) -> float:
    """A holiday left its trace both under its date and under its weekday of the month.

    In each week of a month, the kind of name with the larger trace is taken to be the true one.
    """
    day = datetime.date.fromordinal(ordinal)
    month, (week, place) = 100 * day.month, divmod(day.day - 1, 7)
    by_date = np.array([known.get(month + 7 * week + i + 1, (0, 1)) for i in range(7)])
    by_weekday = np.array([known.get(-(month + 10 * i + week), (0, 1)) for i in range(7)])
    is_dated = np.abs(by_date[:, 0]).max() >= np.abs(by_weekday[:, 0]).max()
    mean, count = by_date[place] if is_dated else by_weekday[day.weekday()]
    return mean * count / max(count - 1, 1)  # it had been shrunk by one year of 0
