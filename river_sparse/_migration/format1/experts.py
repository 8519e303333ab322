"""Regroups the 21 experts of a format 1 linear model as the 15 experts and 5 levels of format 2.

Each new expert takes the record of its nearest kin, and as far as it can its forecast. What then
still parts the two models' answers is added to the fitted points, until their next fit.

A part, an expert or a model is a line here: its weights in the user's units, and last its score at
the features' centres.
"""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from river_sparse._migration.format1 import shares
from river_sparse._migration.format1.shares import Floats
from river_sparse._migration.plain import Plain, doubles, kernel

Pairs = NDArray[np.int_]  # each expert's point and correction

# The parts. Format 1 had no mean.
STRICT, MEDIUM, LOOSE, LIGHT, HEAVY, TRUNCATED, DILATED, MEAN = range(8)
FRESH, CORRECTION, RECENT_RIDGE, CORNERS = range(8, 12)
STEADY, BOLD, DAMPED, CAUTIOUS, NOTHING = range(12, 17)
# The two parts of each old expert. The last six repeat others, with a level that moves.
OLD = [(part, NOTHING) for part in (CORNERS, STEADY, BOLD, DAMPED)] + [(CAUTIOUS, MEDIUM)]
OLD += [(part, NOTHING) for part in (*range(MEAN), FRESH)] + [(CORRECTION, MEDIUM)]
OLD += [(part, NOTHING) for part in (RECENT_RIDGE, MEDIUM, LIGHT, RECENT_RIDGE)]
OLD += [(part, NOTHING) for part in (STEADY, CORNERS, NOTHING)]
STILL, MOVING, LAST_RESIDUAL, LAST_LABEL = range(15), [16, 18], [15, 17, 19], 20
# Each new expert's point and correction, and the old experts that it can be the heir of.
NEW = [(STRICT, CORNERS, [0]), (MEDIUM, STEADY, [1]), (MEAN, BOLD, [2]), (MEAN, DAMPED, [3])]
NEW += [(MEDIUM, CAUTIOUS, [4]), (MEDIUM, CORRECTION, [12, 13]), (MEDIUM, RECENT_RIDGE, [14])]
NEW += [(point, NOTHING, [5 + point]) for point in (*range(MEAN), LIGHT)]
# A sum of two points could leave a ball. There the recent points stand alone, the learners correct
# the mean, and the tails stay at 0.
NEW_IN_BALL = [(MEAN, CORNERS, [0]), *((MEAN, k, [1]) for k in range(STEADY, NOTHING))]
NEW_IN_BALL += [(NOTHING, correction, kin) for _, correction, kin in NEW[5:7]] + NEW[7:]
LEVEL_PRIORS = np.array([1, 1, 1, 1, 0.33])
REACH = 8.0  # of the corners, whose rates follow
OLD_RATES, NEW_RATES = 0.5 * np.exp(-np.arange(4.0)), np.array([0.3, 0.04])
SMALL_SHARE = 0.01  # experts with less are not moved far enough to close a gap alone
SMALL_FACTOR = 0.1  # a tail that is scaled by less cannot carry a line


def regroup(old: Plain, model: Plain) -> None:
    """Give the format 2 `model` its two mixtures."""
    record, parts = old["mixture"], Parts(model)
    recipes = NEW if model["radius"] == np.inf else NEW_IN_BALL
    was = shares.of_mixture(shares.submixture(record, list(range(len(OLD))), np.ones(len(OLD))))

    def largest(experts: list[int]) -> int:
        return max(experts, key=was.__getitem__)

    kin = [largest(experts) for _, _, experts in recipes]
    # A new expert is judged with its level, as the old ones with a moving level were.
    records = [largest([i for i, twin in enumerate(OLD) if twin == OLD[k]]) for k in kin]
    levels = [largest(list(STILL))] * 2 + [largest(MOVING), largest(LAST_RESIDUAL), LAST_LABEL]
    mixture = shares.submixture(record, records, np.ones(len(records)))
    level = shares.submixture(record, levels, LEVEL_PRIORS)
    offsets, gaps = np.zeros(len(levels)), np.zeros((len(levels) - 1, len(recipes)))

    if model["grid"]["history"]["end"]:
        lines = parts.lines(OLD_RATES)[np.array(OLD)].sum(axis=1)
        lines[:, -1] += old["experts"]["offsets"]["array"]
        for (point, correction, _), k in zip(recipes, kin, strict=True):
            parts.inherit(point, correction, lines[k])
        pairs, now = np.array([recipe[:2] for recipe in recipes]), shares.of_mixture(mixture)
        # The last label is served beside the experts' mix, and the other levels on top of it.
        offsets[-1], moving = lines[LAST_LABEL, -1], was[len(STILL) :].sum()
        wanted, by_level = was @ lines, shares.of_mixture(level)
        wanted[-1] -= by_level[-1] * offsets[-1]
        slope = max(1 - by_level[-1], SMALL_SHARE)
        offsets[2:-1] = moving * (wanted / slope - now @ parts.experts(pairs))[-1]
        wanted[-1] -= by_level[:-1] @ offsets[:-1]
        parts.match(pairs, now, wanted / slope)
        scores = parts.experts(pairs)[:, -1]
        gaps[2:] = now @ scores - scores

    shares.recount(parts.corners, NEW_RATES)
    model["grid"]["recent"]["corrects"] = True
    model["experts"] = kernel("Experts", radius=model["radius"], mixture=mixture)
    model["level"] = kernel("Level", offsets=doubles(offsets), gaps=doubles(gaps), mixture=level)


class Parts:
    """Reads and moves the lines that a format 2 model's experts are made of."""

    def __init__(self, model: Plain) -> None:
        features, learners, grid = model["features"], model["learners"], model["grid"]
        self.radius, self.corners, self.tail = (
            model["radius"],
            learners["corners"],
            learners["tail"],
        )
        self.points = {STRICT: grid["lasting"]["points"], FRESH: grid["recent"]["points"]}
        self.gains = features["table"]["array"][: len(features["names"]["names"]), 1]
        noise = min(learners["spread"] ** 0.5, 1.0 if learners["linked"] else np.inf)
        per_row = max(1.0, features["values"] / max(1.0, features["rows"]))
        self.reach = REACH * noise * self.corners["size"] / per_row

    def lines(self, rates: Floats = NEW_RATES) -> Floats:
        d, tail = len(self.gains), self.tail
        lines = np.zeros((NOTHING + 1, d + 1))
        for first, points in self.points.items():
            n = len(points["levels"]["array"])
            lines[first : first + n, points["members"]["array"]] = points["weights"]["array"].T[:n]
            lines[first : first + n, -1] = points["levels"]["array"]
        if d:
            sizes = np.minimum(self.reach * self.gains, self.radius)
            lines[CORNERS, :-1] = shares.of_corners(self.corners, rates) * sizes
        unscaled = np.c_[tail["weights"]["array"][:d].T * self.gains, -tail["means"]["array"]]
        lines[STEADY:NOTHING] = unscaled * tail["factors"]["array"][:, None]
        return lines

    def experts(self, pairs: Pairs) -> Floats:
        return self.lines()[pairs].sum(axis=1)

    def move(self, part: int, change: Floats) -> None:
        """Add a line to a tail, or to a point as far as its members go."""
        if part < CORNERS:
            first = STRICT if part < FRESH else FRESH
            points = self.points[first]
            points["weights"]["array"][:, part - first] += change[points["members"]["array"]]
            points["levels"]["array"][part - first] += change[-1]
            return
        weights, means, factors = (self.tail[k]["array"] for k in ("weights", "means", "factors"))
        k, d = part - STEADY, len(self.gains)
        if factors[k] < SMALL_FACTOR:
            weights[:, k] *= factors[k]
            means[k] *= factors[k]
            factors[k] = 1
        scaled = np.divide(change[:-1], self.gains, out=np.zeros(d), where=self.gains > 0)
        weights[:d, k] += scaled / factors[k]
        means[k] -= change[-1] / factors[k]

    def inherit(self, point: int, correction: int, line: Floats) -> None:
        """Make the correction what takes the point to this line."""
        if correction == CORNERS and point != MEAN:  # they stood alone, and now start afresh
            self.corners["sums"]["array"][:] = 0
        elif correction in (CORRECTION, RECENT_RIDGE) or (correction < NOTHING and self.is_free()):
            lines = self.lines()
            self.move(correction, line - lines[point] - lines[correction])

    def is_free(self) -> bool:
        return self.radius == np.inf

    def match(self, pairs: Pairs, weights: Floats, wanted: Floats) -> None:
        """Move the experts so that their mix by these weights is the wanted line."""

        def close_gap(parts: Sequence[int]) -> None:
            share = max(weights @ np.isin(pairs, parts).sum(axis=1), SMALL_SHARE)
            change = (wanted - weights @ self.experts(pairs)) / share
            for part in parts:
                self.move(part, change)

        if self.is_free():
            # The points take most of the gap. Only the tails hold every feature.
            change = wanted - weights @ self.experts(pairs)
            for part in range(MEAN):
                self.move(part, change)
            close_gap(range(STEADY, NOTHING))
        else:
            close_gap([*range(MEAN), CORRECTION, RECENT_RIDGE])
