"""Rewrites the kernels of a format 1 linear model.

Format 1 mixed 21 experts in one layer, each with an offset of its own. The fits, the history and
the online learners carry over, and each expert of today inherits the record of its nearest kin.
What then still parts the two models' answers is added to the fitted points, until their next fit.
"""

from typing import Any

import numpy as np

from river_sparse._base.kernel import KIND, dump, load
from river_sparse._linear.experts import roster
from river_sparse._linear.fits.lasting import MEAN, MEDIUM, STRICT
from river_sparse._linear.fits.recent import CORRECTION, RECENT_RIDGE
from river_sparse._linear.model import Model
from river_sparse._linear.timing import timing_for
from river_sparse._rows.reader import Reader

# The linear parts of format 1: 7 lasting points, 3 recent ones, the corners, 4 tails, and nothing.
RECENT, CORNERS, TAIL, NOTHING = 7, 10, 11, 15
# Its experts, as one or two parts each, under the name of their heir among the experts or levels.
EXPERTS = [
    ("corners", CORNERS, NOTHING),
    ("steady tail", TAIL, NOTHING),
    ("bold tail", TAIL + 1, NOTHING),
    ("damped tail", TAIL + 2, NOTHING),
    ("cautious tail", TAIL + 3, 1),
    ("strict leader", 0, NOTHING),
    ("medium leader", 1, NOTHING),
    ("loose leader", 2, NOTHING),
    ("light ridge", 3, NOTHING),
    ("heavy ridge", 4, NOTHING),
    ("truncated average", 5, NOTHING),
    ("dilated average", 6, NOTHING),
    ("recent leader", RECENT, NOTHING),
    ("recent leader", RECENT + 1, 1),
    ("recent ridge", RECENT + 2, NOTHING),
    ("last residual", 1, NOTHING),
    ("moving level", 3, NOTHING),
    ("last residual", RECENT + 2, NOTHING),
    ("moving level", TAIL, NOTHING),
    ("last residual", CORNERS, NOTHING),
    ("last label", NOTHING, NOTHING),
]
STEADY_EXPERTS = 15  # those before the levels
REACH, RATES = 8.0, 0.5 * np.exp(-np.arange(4.0))[:, None]  # of the corners


def upgrade(attributes: dict[str, Any]) -> dict[str, Any]:
    old = attributes["_model"]
    model = Model(load(old["loss"]), old["radius"], old["capacity"], Reader(None), True, False)
    model.evicted, model.unit, model.mean_weight = old["evicted"], old["mean_weight"], 1.0
    if old["grid"]["history"]["end"]:
        model.features, model.grid = _features(old["features"]), _grid(old["grid"], model)
        _carry_learners(old, model)
        _carry_ranges(old, model)
        _carry_mixture(old, model)
    added = {"delay": 0, "drift": True, "counts": False, "categories": None, "expand": False}
    return attributes | added | dump({"_model": model, "_timing": timing_for(0, model)})


def _graft(blank: Any, old: dict[str, Any], **fields: Any) -> Any:
    """A kernel like `blank`, with the fields of `old` that it still has, and these."""
    new = dump(blank)
    return load(new | {k: v for k, v in old.items() if k in new and k != KIND} | dump(fields))


def _doubles(array: Any) -> dict[str, Any]:
    return {KIND: "doubles", "array": array}


def _features(old: dict[str, Any]) -> Any:
    centre, gain, born, count, mean, squares, reach, centred = old["table"]["array"].T
    binary = np.abs(squares - count * mean * (1 - mean)) < 1e-6 * squares
    low = np.select([squares == 0, binary], [mean, 0], centre - reach)
    high = np.select([squares == 0, binary], [mean, 1], centre + reach)
    table = np.c_[centre, gain, born, count, mean, squares, low, high, centred]
    fields = {name: value for name, value in old.items() if name != "leeway"}
    return load(fields | {"table": _doubles(table), "ordered": True})


def _grid(old: dict[str, Any], model: Any) -> Any:
    blank, first = model.grid, old["history"]["first"]
    numbers = _doubles(first + np.arange(len(old["history"]["labels"]["array"]), dtype=float))
    history = _graft(blank.history, old["history"], numbers=numbers)
    history.most = max(
        history.most, min(65_536, 32 * len(old["lasting"]["points"]["slots"]["array"]))
    )
    leaders = {name: _leader(getattr(blank, name), old[name]) for name in ("lasting", "recent")}
    lasting = leaders["lasting"]
    lasting.points.levels.adopt(
        [*lasting.points.levels.array, lasting.gram.mean(lasting.gram.size)]
    )
    lasting.points.weights.array[:, MEAN] = 0
    # Format 1 extrapolated without limit. The next fit weighs the evidence.
    chosen = lasting.points.members.array[lasting.points.weights.array[:, STRICT] != 0]
    lasting.evidence = dict.fromkeys(chosen.tolist(), 1e12)
    epoch_end = old["epoch_end"] - lasting.start
    average = _graft(blank.average, old, last=old["average"], epoch_end=epoch_end)
    return _graft(blank, old, history=history, average=average, **leaders)


def _leader(blank: Any, old: dict[str, Any]) -> Any:
    gram, points = old["gram"], load(old["points"])
    points.weights.adopt(points.weights.array[: points.size])
    rows = gram["weight_sum"] ** 2 / (gram["weight_squares"] or 1.0)
    return _graft(blank, old, points=points, gram=_graft(blank.gram, gram, count=rows), rows=rows)


def _carry_learners(old: dict[str, Any], model: Any) -> None:
    sums = {name: old["corners"][name] for name in ("sums", "linear", "quadratic", "size")}
    corners = _graft(model.learners.corners, sums)
    corners.remove([])  # works out the totals for today's rates
    model.learners = _graft(model.learners, old, corners=corners, tail=old["tail"])
    model.learners.rows = old["experts"]["rows"] - 1
    model.newton, model.detector = load(old["newton"]), _graft(model.detector, old["watch"])


def _carry_ranges(old: dict[str, Any], model: Any) -> None:
    watch, experts, labels = old["watch"], old["experts"], model.grid.history.column("labels")
    model.labels.mean, model.labels.rows = watch["mean"], watch["rows"]
    model.labels.low = min(labels.min(), watch["mean"] - watch["widest"])
    model.labels.high = max(labels.max(), watch["mean"] + watch["widest"])
    scores = model.holdback.scores = load(dump(model.labels))
    if model.newton.linked:
        width = 4 * (1 + experts["variance"] ** 0.5)
        scores.mean = experts["centre"]
        scores.low, scores.high = scores.mean - width, scores.mean + width


def _parts(old: dict[str, Any], model: Any) -> Any:
    """Each old part as a row of weights in the user's units, and last its score at the centres."""
    gains, learners, tail = model.features.column("gain"), model.learners, model.learners.tail
    parts = np.zeros((NOTHING + 1, len(gains) + 1))
    for first, leader, n in ((0, model.grid.lasting, RECENT), (RECENT, model.grid.recent, 3)):
        parts[first : first + n, leader.points.members.array] = leader.points.weights.array.T[:n]
        parts[first : first + n, -1] = leader.points.levels.array[:n]
    noise = min(old["spread"] ** 0.5, 1.0 if model.newton.linked else np.inf)
    per_row = max(1.0, model.features.values / model.features.rows)
    corners = _corner_weights(learners.corners)
    reach = REACH * noise * learners.corners.size / per_row
    parts[CORNERS, :-1] = corners * np.minimum(reach * gains, model.radius)
    own = np.c_[tail.weights.array[: len(gains)].T * gains, -tail.means.array]
    parts[TAIL:NOTHING] = own * tail.factors.array[:, None]
    return parts


def _corner_weights(corners: Any) -> Any:
    """π⁺ − π⁻ of each coordinate, at the rates of format 1."""
    if not corners.size:
        return np.zeros(0)
    S, C, Q = corners.sums.array[: corners.size].T
    even = RATES * corners.linear - RATES**2 * (corners.quadratic + Q)
    odd = RATES * (2 * RATES * C - S)
    logs = np.array([even + odd, even - odd])
    plus, minus = (RATES * np.exp(logs - logs.max())).sum(axis=1)
    return (plus - minus) / (plus + minus).sum()


def _carry_mixture(old: dict[str, Any], model: Any) -> None:
    parts = _parts(old, model)
    experts = np.array([parts[first] + parts[second] for _, first, second in EXPERTS])
    experts[:, -1] += old["experts"]["offsets"]["array"]
    shares = np.array(
        _record(old["mixture"], range(len(EXPERTS)), np.ones(len(EXPERTS))).weighting()
    )

    def kin(name: str) -> int:
        """The old expert of that name with the largest share."""
        name = "light ridge" if name == "ridge on all rows" else name
        return max((k for k, one in enumerate(EXPERTS) if one[0] == name), key=shares.__getitem__)

    recipes = roster.recipes(model.radius)
    heirs, steady = [kin(recipe.name) for recipe in recipes], shares[:STEADY_EXPERTS].argmax()
    levels = [steady, steady, kin("moving level"), kin("last residual"), kin("last label")]
    # Today's experts are judged with their level, as the old ones with a moving level were.
    twins = [[i for i, one in enumerate(EXPERTS) if one[1:] == EXPERTS[k][1:]] for k in heirs]
    records = [max(group, key=shares.__getitem__) for group in twins]
    model.experts.mixture = _record(old["mixture"], records, model.experts.mixture.priors.array)
    model.level.mixture = _record(old["mixture"], levels, model.level.mixture.priors.array)
    model.experts.prepare()
    for recipe, k in zip(recipes, heirs, strict=True):
        _rebase(model, recipe, experts[k], parts)
    model.level.offsets.array[-1] = experts[-1, -1]
    _match(model, shares @ experts, shares[STEADY_EXPERTS:].sum())
    model.centre_score()
    scores = np.array(model.receipt()[1][-len(recipes) :])
    model.level.gaps.array[2:] = scores @ model.experts.mixture.weighting() - scores


def _record(old: dict[str, Any], experts: Any, priors: Any) -> Any:
    """A mixture of some of the old experts, with their regrets."""
    tables = {k: _doubles(old[k]["array"][experts]) for k in ("regrets", "variances", "errors")}
    return load(old | tables | {"n": len(experts), "lag": 0.0, "priors": _doubles(priors)})


def _rebase(model: Any, recipe: roster.Recipe, expert: Any, parts: Any) -> None:
    """Where an expert that stood alone is now a correction, take its point out of it."""
    if model.radius < np.inf or recipe.correction == roster.NOTHING:
        return
    base = np.append(0 * expert[:-1], model.grid.lasting.points.levels.array[MEAN])
    change = expert - (base if recipe.point == MEAN else parts[recipe.point])
    recent, k = model.grid.recent, recipe.correction - roster.TAIL
    if k >= 0:
        model.learners.tail.weights.array[:, k] = model.learners.tail.means.array[k] = 0
        _add_to_tail(model, k, change)
    elif recipe.correction == roster.CORNERS and recipe.point != MEAN:
        model.learners.corners.remove(list(range(len(change) - 1)))
    elif recipe.name == "recent ridge" and recipe.point == MEDIUM:
        recent.points.weights.array[:, RECENT_RIDGE] = change[recent.points.members.array]
        recent.points.levels.array[RECENT_RIDGE] = change[-1]
    elif not recent.corrects:
        recent.points.weights.array[:, CORRECTION] = recent.points.levels.array[CORRECTION] = 0


def _add_to_tail(model: Any, k: int, change: Any) -> None:
    tail, gains = model.learners.tail, model.features.column("gain")
    if tail.factors.array[k] < 0.1:  # too small to carry anything
        tail.weights.array[:, k] *= tail.factors.array[k]
        tail.means.array[k] *= tail.factors.array[k]
        tail.factors.array[k] = 1
    scaled = np.divide(change[:-1], gains, out=np.zeros(len(gains)), where=gains > 0)
    tail.weights.array[: len(gains), k] += scaled / tail.factors.array[k]
    tail.means.array[k] -= change[-1] / tail.factors.array[k]


def _match(model: Any, wanted: Any, moving: float) -> None:
    """Move the experts so that the model has the `wanted` weights and score at the centres."""
    points, recent, ids = model.grid.lasting.points, model.grid.recent, range(len(wanted) - 1)
    recent.corrects = True
    recipes, slope = roster.recipes(model.radius), max(model.level.slope(), 0.01)
    shares = np.array(model.experts.mixture.weighting())
    fitted = shares[[recipe.point not in (MEAN, roster.NOTHING) for recipe in recipes]].sum()
    tails = [k for k, one in enumerate(recipes) if roster.TAIL <= one.correction < roster.NOTHING]

    def gap() -> Any:
        return (wanted - np.append(model.weights(ids), model.centre_score())) / slope

    model.level.offsets.array[2:-1] = moving * gap()[-1]
    change = gap() / (max(fitted, 0.01) if model.radius < np.inf else 1)
    points.weights.array[:, :MEAN] += change[points.members.array, None]
    points.levels.array[:MEAN] += change[-1]
    if model.radius == np.inf:
        change = gap() / max(shares[tails].sum(), 0.01)
        for k in tails:
            _add_to_tail(model, recipes[k].correction - roster.TAIL, change)
