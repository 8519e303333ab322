"""Rewrites the kernels of a format 1 linear model.

The history, the fits and the online learners carry over. `experts.py` then regroups the mixture.
"""

import numpy as np

from river_sparse._base.kernel import KIND
from river_sparse._migration.format1 import experts
from river_sparse._migration.plain import Plain, doubles, ints, kernel

PROVED = 1e12  # the evidence of a weight that extrapolates without limit, as all did in format 1
LINK_MARGIN = 4.0  # under a link, format 1 took scores within so many spreads for usual


def upgrade(attributes: Plain) -> None:
    old = attributes["_model"]
    features = _features(old["features"])
    grid = _grid(old["grid"])
    labels, scores = _ranges(old)
    watch = {
        name: old["watch"][name]
        for name in ("onset", "floor", "noise", "calm_rows", "calm_noise", "evidence")
    }
    model = kernel(
        "Model",
        **{name: old[name] for name in ("loss", "radius", "capacity", "evicted", "newton")},
        unit=old["mean_weight"],
        mean_weight=1.0,
        suspects=0,
        drift=True,
        reader=kernel("Reader", codes={}, warned={}, text_types=[]),
        features=features,
        grid=grid,
        learners=_learners(old),
        holdback=kernel("HoldBack", scores=scores),
        detector=kernel("Detector", abrupt=False, **watch),
        labels=labels,
        repeats=_no_repeats(),
        basis=None,
        glitches=kernel("Glitches", struck={}, withheld={}, audited={}),
        refuted={},
    )
    experts.regroup(old, model)
    attributes |= {"delay": 0, "drift": True, "counts": False, "categories": None, "expand": False}
    attributes |= {"_model": model, "_timing": kernel("Watched")}


def _without(old: Plain, *names: str) -> Plain:
    return {name: value for name, value in old.items() if name not in names}


def _features(old: Plain) -> Plain:
    """A feature's reach around its centre becomes its lowest and highest value."""
    centre, gain, born, count, mean, squares, reach, centred = old["table"]["array"].T
    binary = np.abs(squares - count * mean * (1 - mean)) < 1e-6 * squares
    low = np.select([squares == 0, binary], [mean, 0], centre - reach)
    high = np.select([squares == 0, binary], [mean, 1], centre + reach)
    table = np.c_[centre, gain, born, count, mean, squares, low, high, centred]
    return _without(old, "leeway") | {"table": doubles(table), "ordered": True}


def _grid(old: Plain) -> Plain:
    history, lasting = old["history"], _leader(old["lasting"])
    points, gram = lasting["points"], lasting["gram"]
    numbers = doubles(history["first"] + np.arange(len(history["labels"]["array"])))
    most = int(np.clip(32 * len(points["slots"]["array"]), 384, 65_536))

    # The mean label becomes a point of its own.
    mean = gram["anchors"]["array"][gram["size"]]
    mean += gram["matrix"]["array"][gram["size"], gram["size"] + 2] / (gram["weight_sum"] or 1.0)
    if not gram["weight_sum"]:  # nothing has been fitted yet
        mean = points["levels"]["array"][experts.STRICT]
    points["levels"] = doubles([*points["levels"]["array"], mean])
    points["weights"]["array"][:, experts.MEAN] = 0
    chosen = points["members"]["array"][points["weights"]["array"][:, experts.STRICT] != 0]
    average = kernel(
        "Average",
        last=old["average"],
        running=old["running"],
        samples=old["samples"],
        epoch_end=old["epoch_end"] - lasting["start"],
    )
    return kernel(
        old[KIND],
        **{name: old[name] for name in ("onset", "pause", "lasting_due", "recent_due")},
        history=history | {"numbers": numbers, "most": most, "counts": False, "grown": 0},
        lasting=lasting | {"evidence": dict.fromkeys(chosen.tolist(), PROVED)},
        recent=_leader(old["recent"]),
        archive=None,
        average=average,
        lag=0.0,
    )


def _leader(old: Plain) -> Plain:
    gram, points = old["gram"], old["points"]
    rows = gram["weight_sum"] ** 2 / (gram["weight_squares"] or 1.0)
    return old | {
        "points": points | {"weights": doubles(points["weights"]["array"][: points["size"]])},
        "gram": _without(gram, "weight_squares") | {"count": rows},
        "rows": rows,
    }


def _learners(old: Plain) -> Plain:
    return kernel(
        "Learners",
        corners=old["corners"],
        tail=old["tail"],
        radius=old["radius"],
        spread=old["spread"],
        rows=max(old["experts"]["rows"] - 1, 0.0),
        linked=old["newton"]["linked"],
    )


def _ranges(old: Plain) -> tuple[Plain, Plain]:
    """The range of the labels, and that of the labels as scores."""
    watch, history = old["watch"], old["grid"]["history"]
    kept = history["labels"]["array"][: history["end"] - history["first"]]
    labels = kernel(
        "Range",
        fades=True,
        low=float(kept.min(initial=watch["mean"] - watch["widest"])),
        high=float(kept.max(initial=watch["mean"] + watch["widest"])),
        mean=watch["mean"],
        rows=float(watch["rows"]),
    )
    if not old["newton"]["linked"]:
        return labels, dict(labels)
    mean, width = old["experts"]["centre"], LINK_MARGIN * (1 + old["experts"]["variance"] ** 0.5)
    return labels, labels | {"mean": mean, "low": mean - width, "high": mean + width}


def _no_repeats() -> Plain:
    return kernel(
        "Repeats",
        newer=ints(np.zeros(16)),
        older=ints([0]),
        **dict.fromkeys(["filled", "last", "before_last", "last_features"], 0),
        **dict.fromkeys(["distinct", "by_chance", "runs", "returns", "reviewed"], 0.0),
        was_known=False,
        specific=False,
    )
