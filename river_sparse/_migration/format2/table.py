"""Gives a format 2 table, with one score or with classes, the head of a mixed model.

Its former fit is served until it learns another row. The next fit is then made on its history.
"""

from typing import Any

import numpy as np
from scipy import sparse

from river_sparse._base.kernel import KIND
from river_sparse._migration.plain import Plain, doubles, ints, kernel, kernels

CENTRE, GAIN, BORN, COUNT, CENTRED = 0, 1, 2, 3, 8  # fields of a feature


def upgrade(owner: Any, attributes: Plain) -> None:
    for model in kernels(attributes, "Model"):
        head, memory = model["head"], model["memory"]
        if not memory["features"]["ordered"]:
            model["head"] = _table(head, memory)
        elif head[KIND] == "SoftmaxHead":
            del head["drift"], head["slopes"]["shares"]
            del head["schedule"]["drift"], head["schedule"]["excess"]


def _table(old: Plain, memory: Plain) -> Plain:
    history, by_class = memory["history"], "classes" in old
    history |= {"most": 131_072, "most_values": 2_000_000}
    n = history["end"] - history["first"]
    labels, weights = (history[field]["array"][:n] for field in ("labels", "weights"))
    totals: Any = []
    mean = float(np.average(labels, weights=weights)) if weights.any() else 0.0
    if by_class:
        totals = np.bincount(labels.astype(int), weights, len(old["classes"]))
        surprise = float(-totals @ np.log(totals / weights.sum() + 1e-300)) if n else 0.0
    else:
        surprise = float(weights @ (labels - mean) ** 2)
    schedule = kernel("TableSchedule", weight=float(weights.sum()), mean=mean, surprise=surprise)
    schedule |= {"part": 0.05 if old["radius"] == np.inf else 0.01, "totals": doubles(totals)}
    growth = old["growth"]
    if growth is not None:
        found = growth["found"] if by_class else {0: list(memory["basis"]["terms"])}
        growth = kernel("TableGrowth", due=growth["due"], turn=growth["turn"], found=found, fits=0)
    departed = kernel("Departed", summary=None, columns=None, shares=np.zeros(0))
    return kernel(
        "TableHead",
        radius=old["radius"],
        lag=old["lag"],
        growth=growth,
        loss=old.get("loss"),
        classes=old.get("classes"),
        schedule=schedule | {"weight_due": 0.0, "surprise_due": 0.0},
        settled=(_softmax if by_class else _scalar)(old, memory),
        departed=departed if by_class else departed | _summed(old["lasting"], memory),
        columns=None,
        mark=history["end"],
        centred=memory["features"]["n_centred"],
    )


def _posterior(memory: Plain, scales: Any, weights: Any, levels: Any, **fields: Any) -> Plain:
    """One that no row moves."""
    return kernel(
        "Posterior",
        scales=doubles(np.c_[scales, np.ones(len(scales))]),
        weights=doubles(weights),
        variances=doubles(np.zeros(weights.shape)),
        levels=doubles(levels),
        covariance=doubles(np.zeros((len(levels), 1))),
        slots=ints(np.zeros(len(weights))),
        head=ints([0]),
        unseen={None: 0.0},
        selected=fields["proven"],
        dispersion=np.inf,
        curvature=0.0,
        end=memory["history"]["end"],
        **fields,
    )


def _scalar(old: Plain, memory: Plain) -> Plain:
    lasting, table, shares = old["lasting"], memory["features"]["table"]["array"], old["shares"]
    points, weights = lasting["points"], np.zeros(len(table))
    mixed = points["weights"]["array"][: points["size"]] @ shares["array"]
    weights[points["members"]["array"]] = mixed
    gains = np.where(table[:, GAIN] > 0, table[:, GAIN], 1.0 * (weights != 0))
    bounds = 2 * np.sqrt(table[:, COUNT] + 16 * (table[:, CENTRED] == 0))
    proofs = {j: evidence * lasting["rows"] / 256 for j, evidence in lasting["evidence"].items()}
    for j, proof in proofs.items():
        bounds[j] = max(bounds[j], proof)
    low, high = (old["holdback"]["scores"][end] for end in ("low", "high"))
    room = (high - low) * (0.5 + max(proofs.values(), default=0.0) / 4)
    return _posterior(
        memory,
        np.c_[table[:, CENTRE], gains, bounds],
        (weights / np.where(gains > 0, gains, 1))[:, None],
        [points["levels"]["array"] @ shares["array"]],
        loss=old["loss"],
        proven=sorted(proofs),
        low=low - room,
        high=high + room,
    )


def _softmax(old: Plain, memory: Plain) -> Plain:
    slopes, scales = old["slopes"], old["scales"]["table"]["array"][:, :3]
    shares, table = slopes["shares"]["array"], slopes["table"]["array"]
    weights = shares @ table.reshape(len(table), len(shares), slopes["classes"])
    levels, proven = shares @ slopes["intercepts"]["array"], old["fits"]["proven"]
    ends = {"low": -np.inf, "high": np.inf}
    return _posterior(memory, scales, weights, levels, loss=None, proven=proven, **ends)


def _summed(lasting: Plain, memory: Plain) -> Plain:
    """Least squares kept the sums of all rows. Less the history's, they become the summary."""
    gram, history, features = lasting["gram"], memory["history"], memory["features"]
    ids, table = lasting["points"]["members"]["array"], features["table"]["array"].copy()
    whole = len(ids) == np.count_nonzero(table[:, COUNT]) and not lasting["broken"]
    if not (
        lasting["newton"]["exact"] and whole and gram["start"] < history["first"] < gram["end"]
    ):
        return {}
    size, upper, anchors = len(ids), gram["matrix"]["array"], gram["anchors"]["array"]
    # A row that was thinned stands for itself by about the part of such rows that stayed.
    n, old = gram["end"] - history["first"], history["thinned"] - history["first"]
    shares = np.where(np.arange(n) < old, old / history["thinned"], 1.0)
    own, order = shares * history["weights"]["array"][:n], np.r_[size + 2, : size + 1]
    V = _rows(history, n, table, ids, anchors)
    sums = (upper + np.triu(upper, 1).T)[np.ix_(order, order)] - (
        V.T @ (V * own[:, None])
    ).toarray()
    matrix, cross, squares = sums[:-1, :-1], sums[:-1, -1], sums[-1, -1]
    units = 1 / np.sqrt(np.abs(matrix.diagonal()) + 1e-300)
    fit = np.linalg.lstsq(matrix * units * units[:, None], cross * units)[0] * units
    scatter, weight = 4 * max(squares - fit @ cross, 0), matrix[0, 0]
    rows = weight if history["counts"] else gram["count"] - n
    summary = kernel(
        "Summary",
        point=np.r_[anchors[size], np.zeros(size)][None],
        gradient=-2 * cross[None],
        diagonal=np.zeros((1, size + 1)),
        block=np.arange(size + 1),
        matrix=2 * matrix[None],
        value=float(squares),
        totals=np.array([scatter, scatter * weight / rows, 2 * weight, weight, rows]),
    )
    table[ids, CENTRE], table[ids, GAIN] = anchors[:size], 1
    columns = kernel("Columns", table=doubles(table), rows=features["rows"], ids=ids, cut=1)
    return {"summary": summary, "columns": columns, "shares": shares}


def _rows(history: Plain, n: int, table: Any, ids: Any, anchors: Any) -> Any:
    """The first n rows as (1, features, label), each taken from its anchor."""
    starts, offsets = history["starts"]["array"][: n + 1], np.zeros(len(table))
    owners, values = (history[field]["array"][: starts[-1]] for field in ("ids", "values"))
    numbers, offsets[ids] = (
        np.repeat(history["numbers"]["array"][:n], np.diff(starts)),
        anchors[:-3],
    )
    floors, ceilings = table[owners, -2:].T
    given = (numbers >= table[owners, BORN]) & (floors <= values) & (values <= ceilings)
    X = sparse.csr_array(((values - offsets[owners]) * given, owners, starts), (n, len(table)))
    labels = history["labels"]["array"][:n, None] - anchors[-3]
    return sparse.csr_array(sparse.hstack([np.ones((n, 1)), X[:, ids], labels]))
