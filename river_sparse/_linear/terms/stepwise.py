"""Stepwise ridge regression by the sweep operator, on columns that arrive a few at a time."""

from typing import Any, NamedTuple

import numpy as np

from river_sparse._base.tolerances import SWEEP_JITTER
from river_sparse._linear.glm.inference import LAGS, bartlett
from river_sparse._linear.glm.sweep import Sweep

RIDGE = 3.0  # in rows, when the fit explains nothing; it fades as the noise does
STAY = 0.85  # a column leaves below this share of the bar at which one enters
SWAP = 0.4  # a column takes another's place if that gains this share of the bar
PRODUCT_COST = 1.1  # a product must gain this many times more than a lone hinge
CLIP = 3.0  # residuals are winsorised at this many spreads, where a few rows must not decide
CAUTION = 2.0  # a gain on winsorised residuals counts this many times less: skew biases it
# A column that explains this part of the residual is also judged by the jackknife, whose variance
# counts JACKKNIFE_CAUTION times. Less of either lets a term fit two outliers.
DOMINANT, JACKKNIFE_CAUTION = 0.5, 8.0
TRUST = 16  # with this many terms, only the root of the sandwich's factor counts
PRECISION = 1e-3  # no gain counts that is small beside this share of the opening residual


class Target(NamedTuple):
    """`noise` is its least variance around any fit. If `ordered`, its rows are a stream's."""

    values: Any
    weights: Any
    noise: float = 0.0
    ordered: bool = False


class TermFit:
    """A fit of `target` on the `fixed` columns, which always stay, and on some named ones.

    Each column is a row of an array, with the target first. `gram` is their Gram matrix, with the
    ridge on its diagonal. The fit has its `coefficients` and its residual sum of squares `rss`.
    """

    def __init__(self, target: Target, fixed: Any, named: dict[Any, Any], room: int) -> None:
        self.weights, self.ordered = target.weights / target.weights.mean(), target.ordered
        self.roots = np.sqrt(self.weights)
        self.first, self.names = 1 + len(fixed), list(named)
        self.columns = np.empty((self.first + max(len(named), room), len(self.weights)))
        self.scales = np.empty(len(self.columns))
        columns = self.put(0, [target.values, *fixed, *named.values()])
        gram, rows = columns @ columns.T, len(self.weights)
        inner, cross, eye = gram[1:, 1:], gram[0, 1:], np.eye(len(gram) - 1)
        unexplained = 1 - cross @ np.linalg.solve(inner + SWEEP_JITTER * rows * eye, cross) / rows
        self.ridge = RIDGE * unexplained * rows / max(1, rows - len(gram)) + SWEEP_JITTER * rows
        inner += self.ridge * eye
        self.gram = gram
        self.take(self.swept(gram))
        noise = rows * target.noise * self.scales[0] ** 2
        self.floor = max(PRECISION * self.rss, SWEEP_JITTER * rows * rows, noise)

    def swept(self, gram: Any) -> Sweep:
        """With the present columns in the fit. Any others in this matrix come after them."""
        sweep = Sweep(gram, len(gram), 0, len(gram))
        sweep.enter(range(1, len(self.gram)))
        # No pivot is below the ridge, but among many collinear columns rounding can take one to 0.
        for j in 1 + np.flatnonzero(~sweep.inside()[1 : len(self.gram)]):
            sweep.pivots()[j] = self.ridge
            sweep.enter([j])
        return sweep

    def take(self, sweep: Sweep) -> None:
        """`errors` are the residuals times the roots of the weights, with a mean square of 1."""
        self.coefficients, self.rss = sweep.crosses()[sweep.inside()], sweep.rss
        errors = self.columns[0] - self.coefficients @ self.columns[1 : len(self.gram)]
        self.errors = errors / np.sqrt(np.mean(errors**2) + 1e-300)

    def put(self, start: int, columns: list[Any]) -> Any:
        """Store the columns centred, weighted, and with a mean square of 1."""
        block = np.stack(columns, out=self.columns[start : start + len(columns)])
        means = block @ self.weights / len(self.weights)
        block -= means[:, None]
        block *= self.roots
        spreads = np.sqrt(np.einsum("ij,ij->i", block, block) / len(self.weights))
        varies = spreads > 1e-12 * np.abs(means)
        scales = np.divide(1, spreads, out=np.zeros(len(block)), where=varies)
        block *= scales[:, None]
        self.scales[start : start + len(block)] = scales
        return block

    def slopes(self) -> Any:
        """The weights of the fixed columns and then of the named ones, up to one common factor."""
        return self.coefficients * self.scales[1 : len(self.gram)]

    def offer(self, named: dict[Any, Any], products: Any, bar: float, most: int) -> None:
        """Add and drop columns until each one in the fit lowers n·ln(RSS) by about `bar`.

        `products` is 1 or more for those that are, the fit's own first. At most `most` stay.
        """
        gram, names = self.bordered(list(named.values())), self.names + list(named)
        sweep = self.swept(gram)
        costs = self.sandwich(sweep) * (self.autocorrelation(sweep) if self.ordered else 1)
        costs *= PRODUCT_COST**products
        for _ in range(2 * len(names)):
            if not (step := self.next_step(sweep, costs, products, bar, most)):
                break
            for k in step:
                sweep.toggle(self.first + k)
        kept = np.r_[0, np.flatnonzero(sweep.inside())]
        for place in np.flatnonzero(kept != np.arange(len(kept))):
            self.columns[place] = self.columns[kept[place]]
        self.scales[: len(kept)] = self.scales[kept]
        self.names = [names[k - self.first] for k in kept[self.first :]]
        self.gram = gram[np.ix_(kept, kept)]
        self.take(sweep)

    def winsorised(self) -> Any:
        """`errors` with their extremes pulled in, and again with a mean square of 1."""
        errors = np.clip(self.errors, -CLIP, CLIP)
        return errors / np.sqrt(np.mean(errors**2) + 1e-300)

    def sandwich(self, sweep: Sweep) -> Any:
        """White's factor on each gain's variance, where a column meets large residuals.

        A true term with a heavy tail causes those residuals itself, and the factor would hide it.
        So an offered column may instead prove itself on the winsorised residuals, or on those that
        it would leave. The factor also fades as terms are found, since large residuals are then
        more often a missing term.
        """
        size, errors = len(self.gram), np.c_[self.errors, self.winsorised()]
        held = self.columns[self.first : size]
        factors = np.einsum("ij,ij,j->i", held, held, self.errors**2) / len(errors)
        # Only the part of an offered column that the fit cannot explain counts.
        new = self.columns[size : sweep.size] - sweep.links()[:, size:].T @ self.columns[1:size]
        gain, robust_gain = (new @ errors).T ** 2
        squares = new * new
        sizes = squares.sum(axis=1) + 1e-300
        plain, robust = np.maximum(1, (squares @ errors**2).T / sizes)
        rescued = CAUTION * robust * gain / (robust_gain + 1e-12)
        for k in np.flatnonzero(gain > DOMINANT * sizes * len(errors)):
            rescued[k] = min(rescued[k], JACKKNIFE_CAUTION * jackknife(new[k], self.errors))
        factors = np.maximum(1, np.r_[factors, np.minimum(plain, rescued)])
        return factors ** (TRUST / (TRUST + len(held)))

    def autocorrelation(self, sweep: Sweep) -> Any:
        """Bartlett's factor on each gain's variance, where column and residual both move slowly.

        A slow column that entered would leave the residual's steps, and lower its variance.
        """
        free, pivots = self.columns[self.first : sweep.size], sweep.pivots()[self.first :]
        falls = np.where(pivots > 0, sweep.crosses()[self.first :] ** 2 / (pivots + 1e-300), 0)
        left, rows = np.maximum(1 - falls / (sweep.rss + 1e-300), 1e-9), len(self.errors)
        factors = np.ones(len(free))
        for lag in LAGS:
            steps = np.mean((self.errors[lag:] - self.errors[:-lag]) ** 2) / 2
            if steps < 0.9:
                own = np.maximum(np.einsum("ij,ij->i", free[:, lag:], free[:, :-lag]) / rows, 0)
                residuals = np.maximum(1 - steps / left, 0)
                factors = np.maximum(factors, bartlett(own, residuals, lag, rows))
        return factors

    def bordered(self, offered: list[Any]) -> Any:
        """`gram`, with these columns after its own."""
        if not offered:
            return self.gram
        size, new = len(self.gram), self.put(len(self.gram), offered)
        cross = self.columns[: size + len(new)] @ new.T
        cross[size:] += self.ridge * np.eye(len(new))
        return np.block([[self.gram, cross[:size]], [cross.T]])

    def next_step(
        self, sweep: Sweep, costs: Any, products: Any, bar: float, most: int
    ) -> list[Any]:
        """The column that should leave, or else one that should enter, or else an exchange."""
        scores, pivots = (
            sweep.crosses()[self.first :],
            np.abs(sweep.pivots()[self.first :]) + 1e-300,
        )
        inside = sweep.inside()[self.first :]
        gains = scores**2 / (pivots * costs)
        held, offered = np.flatnonzero(inside), np.flatnonzero(~inside)
        spare = max(1, len(self.weights) - self.first - len(held))
        least = max(sweep.rss, self.floor) * np.expm1(bar / spare)
        if len(held) > most or (len(held) and gains[held].min() < STAY * least):
            return [held[gains[held].argmin()]]
        if not len(offered):
            return []
        if len(held) < most and gains[strongest := offered[gains[offered].argmax()]] > least:
            return [strongest]
        if not len(held):
            return []
        # The held columns' weights and their variances, once each offered one had entered.
        swept = sweep.links()[-len(held) :, self.first :]
        links = swept[:, offered]
        shifts = links / pivots[offered]
        weights = scores[held, None] - shifts * scores[offered]
        variances = pivots[held, None] + shifts * links
        left = weights**2 / variances
        profits = gains[offered] - left / np.minimum(costs[held, None], costs[offered])
        # Where one factor hardly varies, a product fits like the other alone, and then drifts away.
        profits += least * (products[held, None] - products[offered])
        i, j = np.unravel_index(profits.argmax(), profits.shape)
        if profits[i, j] > SWAP * least:
            return [offered[j], held[i]]
        if len(held) < 2:
            return []
        # One column may do for the two that it weakens most, as a knot between two others does.
        a, b = np.argpartition(pivots[held, None] / variances, 1, axis=0)[:2]
        k = np.arange(len(offered))
        covariances = shifts[a, k] * links[b, k] - swept[a, held[b]]
        slopes = covariances / variances[a, k]
        rest = np.maximum(variances[b, k] - slopes * covariances, 1e-12 * variances[b, k])
        losses = left[a, k] + (weights[b, k] - slopes * weights[a, k]) ** 2 / rest
        losses -= gains[offered] * costs[offered]
        j = losses.argmin()
        return [offered[j], held[a[j]], held[b[j]]] if losses[j] < SWAP * least else []


def jackknife(column: Any, errors: Any) -> float:
    """White's factor, from each row's error under the column's fit on the other rows (HC3)."""
    leverages = column**2 / (column @ column)
    left = errors - column * (column @ errors) / (column @ column)
    return float(leverages @ (left / np.maximum(1 - leverages, 1e-12)) ** 2)
