"""Puts a format 3 linear model in layout 1, with the index of what it has learnt.

A table and a stream of many classes get the batch head, which serves their former fit until it
makes its own. Later layouts need no step here: they rebuild a model through the index.
"""

import copy
from typing import Any

import numpy as np

from river_sparse._base.kernel import KIND
from river_sparse._migration.format1.shares import of_mixture
from river_sparse._migration.plain import Plain, doubles, ints, kernel, kernels

ROWS = "first end thinned grown starts ids values labels weights numbers observations"
MOMENTS = "size start end count weight_sum matrix anchors centred"
POINTS = "members slots size weights levels"
# The index of layout 1.
LEARNT = {
    "memory": ("memory", "reader capacity evicted unit mean_weight review_due"),
    "names": ("memory.features.names", "names vacant"),
    "features": ("memory.features", "ordered rows values table centred n_centred"),
    "history": ("memory.history", f"counts slides most most_values {ROWS}"),
    "repeats": ("memory.repeats", "newer older filled distinct by_chance runs returns"),
    "fences": ("memory.fences", "linked codes due"),
    "trimming": ("memory.trimming", "classes trimmed"),
    "labels": ("memory.trimming.labels", "fades low high mean rows"),
    "indicators": ("memory.indicators", "table"),
    "search": ("head.growth", "due turn found"),
    "lasting": ("head.lasting", "start chosen broken successors rows noise evidence"),
    "lasting points": ("head.lasting.points", POINTS),
    "lasting moments": ("head.lasting.gram", MOMENTS),
    "sample": ("head.lasting.sample", "notes threshold slopes weights"),
    "sampled rows": ("head.lasting.sample.rows", ROWS),
    "archived points": ("head.leaders.archive.points", POINTS),
    "archived moments": ("head.leaders.archive.gram", MOMENTS),
    "archived sample": ("head.leaders.archive.sample", "notes threshold slopes weights"),
    "archived rows": ("head.leaders.archive.sample.rows", ROWS),
    "trial": ("head.leaders.trial", "start losses fits"),
    "recent points": ("head.leaders.recent.points", POINTS),
    "refits": ("head.leaders", "onset lasting_due recent_due corrects=recent.corrects"),
    "corners": ("head.learners.corners", "size sums shift total peak share linear quadratic"),
    "tail": ("head.learners.tail", "weights exposure means variances factors mass"),
    "learners": ("head.learners", "spread rows"),
    "experts": ("head.experts", "mixture"),
    "level": ("head.level", "mixture offsets gaps bias"),
    "scores": ("head.holdback.scores", "low high mean rows"),
    "departed": ("head.departed", "shares"),
    "summary": ("head.departed.summary", "point value gradient diagonal block matrix totals"),
    "summed columns": ("head.departed.columns", "table rows ids cut"),
    "class changes": ("head", "onset suspect"),
    "class experts": ("head.tracker.slopes", "mixture offsets table"),
    "class levels": ("head.tracker.levels", "mixture offsets"),
    "settings": ("head", "loss radius lag classes"),
    "terms": ("memory.basis", "terms"),
    "fit": ("head.settled", "scales weights levels"),
}
LARGEST = 1e120
VAST = np.float64(1e240).view(np.int64) >> 32


def upgrade(owner: Any, attributes: Plain) -> None:
    for model in kernels(attributes, "Model", "GuaranteedModel"):
        head, memory = model["head"], model["memory"]
        growth, model["layout"], model["learnt"] = head["growth"], 1, LEARNT
        _repeats(memory["repeats"])
        if growth is not None:
            found = growth.get("found", {0: list(memory["basis"]["terms"])})
            head["growth"] = kernel("Growth", due=growth["due"], turn=growth["turn"], found=found)
        if head[KIND] == "StreamHead":
            _stream(model, growth or {})
        elif head[KIND] == "TableHead":
            _table(head, growth or {})
        else:
            model["head"] = _classes(head, memory)


def _repeats(repeats: Plain) -> None:
    """The rows' first errors were not kept. They count as vast, so these rows stay known."""
    for name in "newer", "older":
        codes = repeats[name]["array"]
        repeats[name] = ints(np.c_[codes, np.where(codes, VAST, 0)])
    repeats |= {"since": 0, "usual": 0.0, "evidence": 0.0}


def _stream(model: Plain, growth: Plain) -> None:
    head, history = model["head"], model["memory"]["history"]
    head |= {"searched_onset": growth.get("onset", 0), "calm": 0.0}
    for part in kernels(head):
        if "newton" in part:
            old = part["irls"] = part.pop("newton")
            old |= {KIND: "Irls", "curvature": old.pop("bend")}
            old |= {"slope_size": old.pop("slope"), "mean_slope": old.pop("tilt")}
    for sample in kernels(head, "Sample"):  # a row had a size and a priority
        notes = sample["notes"]["array"][: sample["rows"]["end"] - sample["rows"]["first"]].copy()
        sizes, priorities = notes[:, 3:].T
        notes[:, 3:] = np.c_[sizes / np.maximum(sizes, sample["threshold"]), sizes / priorities]
        sample["notes"] = doubles(notes)
    # Before format 3 a model kept no sample of its rows. It takes one when it sums them again, or
    # if some have left, when it is rebuilt.
    lasting, rows = head["lasting"], history["end"] - history["first"]
    held = history["weights"]["array"][:rows]
    leaders, head["level"]["bias"] = head["leaders"], 0.0
    leaders["solved"] = 0
    leaders["trial"] = kernel("Trial", start=0, losses=np.zeros(2), fits=[])
    if leaders["archive"] is not None:  # the latest rows stand in for those that it has summed
        leaders["archive"]["sample"] = copy.deepcopy(lasting["sample"])
    sampled = lasting["sample"]["weights"] if lasting["sample"] else 0
    if sampled < 0.99 * min(held.sum(), lasting["gram"]["weight_sum"]):
        lasting["sample"] = None
        if lasting["gram"]["start"] >= history["first"]:
            lasting["broken"] = True
        else:
            model["layout"] = 0


def _table(head: Plain, growth: Plain) -> None:
    head |= {KIND: "BatchHead", "tracker": None, "fits": growth.get("fits", 0)}
    head |= {"onset": 0, "suspect": 0, "pending": None}
    schedule, settled = head["schedule"], head["settled"]
    schedule |= {KIND: "Schedule", "loss": schedule.pop("surprise")}
    schedule["loss_due"] = schedule.pop("surprise_due")
    if settled is not None:
        settled |= _bounded(settled.pop("low"), settled.pop("high")) | {"laws": {}}


def _bounded(low: float, high: float) -> Plain:
    """A posterior's score may pass the range that it holds by half its width."""
    low, high = max(low, -LARGEST), min(high, LARGEST)
    seen = kernel("Range", fades=True, mean=0.0, rows=0.0)
    seen |= {"low": low + (high - low) / 4, "high": high - (high - low) / 4}
    return {"holdback": kernel("HoldBack", scores=seen, floor=-np.inf, ceiling=np.inf), "proved": 0}


def _classes(old: Plain, memory: Plain) -> Plain:
    """The experts were the frequencies, a sparse fit, a ridge and any learners.

    Those two fits become one. It is set so that the blend stays as it was.
    """
    slopes, levels, count = old["slopes"], old["levels"], len(old["classes"])
    mixture, offsets = slopes["mixture"], slopes["intercepts"]["array"]
    table = slopes["table"]["array"].reshape(len(slopes["table"]["array"]), mixture["n"], count)
    before = of_mixture(mixture)
    stay = [0, 1 + int(before[2] > before[1]), *range(3, mixture["n"])]
    mixture |= {k: doubles(mixture[k]["array"][stay]) for k in ("regrets", "variances", "errors")}
    mixture |= {"n": len(stay), "priors": doubles(np.ones(len(stay)))}
    after = of_mixture(mixture)
    # The first two learners correct the ridge, and the third the frequencies.
    ridge, fitted = before[2:5].sum(), after[1:4].sum()
    shares = np.array([before[1], ridge]) / max(fitted, before[1] + ridge, 1e-300)
    ratios = np.minimum(before[3:] / (after[2:] + 1e-300), 1)[:, None]
    remainder = (fitted - before[1] - ridge) / (fitted + 1e-300) * offsets[0]

    scales = old["scales"]["table"]["array"]
    posterior = kernel(
        "Posterior",
        loss=None,
        scales=doubles(np.c_[scales[:, :3], np.ones(len(scales))]),
        weights=doubles(shares @ table[:, 1:3]),
        variances=doubles(np.zeros((len(table), count))),
        levels=doubles(shares @ offsets[1:3] + remainder),
        covariance=doubles(np.zeros((count, 1))),
        slots=ints(np.zeros(len(table))),
        head=ints([0]),
        unseen={None: 0.0},
        laws={},
        proven=old["fits"]["proven"],
        selected=old["fits"]["proven"],
        dispersion=np.inf,
        curvature=0.0,
        end=memory["history"]["end"],
        **_bounded(-np.inf, np.inf),
    )
    corrections = (table[:, 3:] * ratios).reshape(len(table), len(ratios) * count)
    own = np.vstack([offsets[:1], np.zeros((1, count)), offsets[3:] * ratios])
    tracker = kernel(
        "Tracker",
        slopes=kernel("Slopes", mixture=mixture, offsets=doubles(own), table=doubles(corrections)),
        levels=kernel("Levels", mixture=levels["mixture"], offsets=levels["offsets"]),
    )
    last = old["schedule"]
    schedule = kernel("Schedule", part=0.33, totals=last["totals"], mean=0.0)
    schedule |= {"weight": last["weight"] + last["new_weight"], "weight_due": 1.33 * last["weight"]}
    schedule |= {"loss": last["loss"] + last["new_loss"], "loss_due": 1.66 * last["loss"]}
    return kernel(
        "BatchHead",
        **{name: old[name] for name in ("radius", "lag", "growth", "classes")},
        mark=memory["history"]["end"] - int(last["new_rows"]),
        centred=0,
        fits=0,
        onset=0,
        suspect=0,
        pending=None,
        loss=None,
        schedule=schedule,
        settled=posterior,
        tracker=tracker,
        departed=kernel("Departed", summary=None, columns=None, shares=np.zeros(0)),
        columns=None,
    )
