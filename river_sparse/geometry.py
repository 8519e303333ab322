"""The paper's geometry of the ℓ1 ball.

A point is a dict from names to numbers, in which an absent name counts as 0. A name is anything
hashable. No function changes its arguments, and the points returned hold no zeros.
"""

import itertools
import math
from collections.abc import Hashable, Iterable, Iterator, Mapping
from typing import Any, TypeVar

import numpy as np
from scipy.special import logsumexp

from river_sparse._base.arguments import read_count, read_positive

__all__ = [
    "averaging_accelerability",
    "corners",
    "cover",
    "dilated_soft_threshold",
    "soft_threshold",
    "sparsity_prior",
    "truncate",
]

Name = TypeVar("Name", bound=Hashable)

# Norms that differ by less than this share of the radius are equal. On the ball's edge, D would
# otherwise jump to 1 on a rounding error.
_ROUNDING = 1e-12
# A million points take about 300 MB as dicts.
_MAX_SIZE = 1_000_000


def truncate(theta: Mapping[Name, float], k: int) -> dict[Name, float]:
    """The hard truncation [θ]_k: the k coordinates of largest magnitude, largest first.

    Parameters
    ----------
    theta
        The point. Ties go to the earlier key.
    k
        How many coordinates to keep.

    Examples
    --------
    >>> truncate({"a": 0.1, "b": -0.5, "c": 0.3}, 2)
    {'b': -0.5, 'c': 0.3}

    """
    read_count("k", k, least=0)
    _check_point("theta", theta)
    ranked = sorted(theta.items(), key=lambda item: -abs(item[1]))
    return {name: value for name, value in ranked[:k] if value}


def soft_threshold(theta: Mapping[Name, float], epsilon: float) -> dict[Name, float]:
    """The soft threshold S_ε(θ), whose coordinates are sign(θ_i) max(|θ_i| − ε, 0).

    Parameters
    ----------
    theta
        The point.
    epsilon
        How far each coordinate moves towards 0.

    Examples
    --------
    >>> soft_threshold({"a": 0.1, "b": -0.5, "c": 0.375}, 0.25)
    {'b': -0.25, 'c': 0.125}

    """
    read_positive("epsilon", epsilon, or_zero=True)
    _check_point("theta", theta)
    return {
        name: math.copysign(abs(value) - epsilon, value)
        for name, value in theta.items()
        if abs(value) > epsilon
    }


def dilated_soft_threshold(
    theta: Mapping[Name, float], epsilon: float, sparsity: int, radius: float = 1.0
) -> dict[Name, float]:
    """S_ε(θ), scaled to the norm min(‖S_ε(θ)‖₁ + 2 d₀ ε, radius).

    If θ is within ε of a d₀-sparse point on every coordinate, the result has that point's signs
    and at least its norm. That keeps their averaging accelerability small even on the ball's edge.

    Parameters
    ----------
    theta
        The point.
    epsilon
        The threshold ε.
    sparsity
        The number d₀ of non-zero coordinates that the target is thought to have.
    radius
        The radius of the ball. It may be infinite.

    Examples
    --------
    >>> dilated_soft_threshold({"a": 0.1, "b": -0.5, "c": 0.25}, 0.125, sparsity=2)
    {'b': -0.75, 'c': 0.25}

    """
    read_count("sparsity", sparsity, least=0)
    if radius != math.inf:
        read_positive("radius", radius)
    shrunk = soft_threshold(theta, epsilon)
    norm = _norm(shrunk)
    target = min(norm + 2 * sparsity * epsilon, radius)
    return {name: value / norm * target for name, value in shrunk.items()}


def averaging_accelerability(
    theta: Mapping[Name, float],
    other: Mapping[Name, float] | Iterable[Mapping[Name, float]],
    radius: float = 1.0,
) -> float:
    """D(θ, θ′), the least π in [0, 1] with ‖θ − (1 − π) θ′‖₁ ≤ π × radius.

    It is the share of θ that must be learnt at the slow rate when θ′ is in the grid.

    Parameters
    ----------
    theta
        The point to reach, in the ball.
    other
        The point θ′, in the ball. Given a grid of points, the result is the least D over it.
    radius
        The radius of the ball.

    Examples
    --------
    >>> averaging_accelerability({"a": 0.5, "b": 0.5}, {"a": 0.9})
    1.0
    >>> averaging_accelerability({"a": 0.5, "b": 0.5}, corners("ab"))
    0.5

    """
    read_positive("radius", radius)
    _check_in_ball("theta", theta, radius)
    grid = [other] if isinstance(other, Mapping) else list(other)
    if not grid:
        raise ValueError("other is an empty grid: it needs at least one point")
    for point in grid:
        _check_in_ball("other", point, radius)
    norm = _norm(theta)
    return min(_accelerability(theta, norm, point, radius) for point in grid)


def _accelerability(
    theta: Mapping[Name, float], norm: float, other: Mapping[Name, float], radius: float
) -> float:
    """The first root of ‖θ − (1 − π) θ′‖₁ − π × radius, which is piecewise linear and falls."""
    support = [name for name, value in other.items() if value]
    sizes = np.array([abs(other[name]) for name in support], float)
    along = np.array([math.copysign(1, other[n]) * theta.get(n, 0.0) for n in support], float)
    # With s = 1 − π, coordinate i adds |θ_i| + s |θ′_i| − 2 min(s, knot_i) |θ′_i| to the norm.
    knots = np.clip(along, 0, sizes) / sizes
    order = np.argsort(knots)
    knots, sizes = np.r_[0, knots[order], 1], np.r_[0, sizes[order], 0]
    overlap = np.cumsum(knots * sizes) + knots * (sizes.sum() - np.cumsum(sizes))
    excess = norm + knots * sizes.sum() - 2 * overlap - (1 - knots) * radius
    outside = np.flatnonzero(excess[1:] > _ROUNDING * radius)
    if not len(outside):
        return 0.0
    i = outside[0]
    slack = max(-excess[i], 0.0)
    return float(1 - knots[i] - (knots[i + 1] - knots[i]) * slack / (slack + excess[i + 1]))


def corners(names: Iterable[Name], radius: float = 1.0) -> list[dict[Name, float]]:
    """The 2d corners of the ball.

    Parameters
    ----------
    names
        The d coordinates.
    radius
        The radius of the ball.

    Examples
    --------
    >>> corners(["a", "b"], radius=2)
    [{'a': 2.0}, {'a': -2.0}, {'b': 2.0}, {'b': -2.0}]

    """
    read_positive("radius", radius)
    return [{name: sign * radius} for name in dict.fromkeys(names) for sign in (1.0, -1.0)]


def cover(
    names: Iterable[Name], epsilon: float, radius: float = 1.0, max_size: int = _MAX_SIZE
) -> list[dict[Name, float]]:
    """An ε-cover: points of the ball such that any other is within ε of one, in ℓ1 norm.

    It is a cubic lattice, sparsest points first. Its size is of the order of (radius / ε)^d up to
    a constant to the power d, like that of the smallest cover.

    Parameters
    ----------
    names
        The d coordinates.
    epsilon
        The distance ε.
    radius
        The radius of the ball.
    max_size
        A cover with more points is refused, with a `ValueError` that gives its size.

    Examples
    --------
    >>> cover(["a"], 0.25)
    [{}, {'a': 0.5}, {'a': -0.5}, {'a': 1.0}, {'a': -1.0}]
    >>> cover(range(20), 0.1)
    Traceback (most recent call last):
    ValueError: this cover would have about ... points, and max_size is 1,000,000: ...

    """
    names = list(dict.fromkeys(names))
    steps = _steps(len(names), epsilon, radius)
    read_count("max_size", max_size, least=1)
    log_size = _log_size(len(names), steps)
    if log_size > math.log(max_size + 0.5):
        exponent, fraction = divmod(log_size / math.log(10), 1)
        size = f"{10**fraction:.1f}e{exponent:.0f}"
        size = f"{math.exp(log_size):,.0f}" if exponent < 9 else f"about {size}"
        raise ValueError(
            f"this cover would have {size} points, and max_size is {max_size:,}: "
            "use fewer names or a larger epsilon"
        )
    return list(_lattice(names, steps, radius))


def sparsity_prior(
    names: Iterable[Name], epsilon: float, radius: float = 1.0, max_size: int = _MAX_SIZE
) -> tuple[list[dict[Name, float]], list[float]]:
    """An ε-cover, and the prior of the paper's Appendix A, which favours its sparse points.

    The prior draws a sparsity from 0 to d, then a set of that many coordinates, then a point of
    the cover that is 0 outside the set, each uniformly.

    Parameters
    ----------
    names
        The d coordinates.
    epsilon
        The distance ε of the cover.
    radius
        The radius of the ball.
    max_size
        A cover with more points is refused, with a `ValueError` that gives its size.

    Returns
    -------
    The grid and the weight of each of its points, as `optim.Squint` takes them.

    Examples
    --------
    >>> grid, prior = sparsity_prior(["a"], 0.25)
    >>> [round(weight, 3) for weight in prior]
    [0.6, 0.1, 0.1, 0.1, 0.1]

    """
    names = list(dict.fromkeys(names))
    grid = cover(names, epsilon, radius, max_size)
    d = len(names)
    steps = _steps(d, epsilon, radius)
    shares = [math.exp(-_log_size(k, steps)) / (d + 1) for k in range(d + 1)]
    # A set of k coordinates holds s given ones with probability C(k, s) / C(d, s).
    by_sparsity = [
        math.fsum(share * math.comb(k, s) / math.comb(d, s) for k, share in enumerate(shares))
        for s in range(min(d, steps) + 1)
    ]
    return grid, [by_sparsity[len(point)] for point in grid]


def _steps(d: int, epsilon: float, radius: float) -> int:
    """Lattice steps to a corner. Rounding within the ball costs half a step a coordinate."""
    read_positive("epsilon", epsilon)
    read_positive("radius", radius)
    return 0 if epsilon >= radius else math.ceil(min(d * radius / epsilon / 2, 1e300))


def _log_size(d: int, steps: int) -> float:
    """The log of Σ_k 2^k C(d, k) C(steps, k), which counts the lattice's points by sparsity."""
    k = np.arange(min(d, steps), dtype=float)
    ratios = np.log(2 * (d - k) / (k + 1) ** 2) + np.log(float(steps) - k)
    return float(logsumexp(np.r_[0, np.cumsum(ratios)]))


def _lattice(names: list[Name], steps: int, radius: float) -> Iterator[dict[Name, float]]:
    for k in range(min(len(names), steps) + 1):
        for totals in itertools.combinations(range(1, steps + 1), k):
            sizes = [(b - a) / steps * radius for a, b in itertools.pairwise((0, *totals))]
            for values in itertools.product(*((size, -size) for size in sizes)):
                for support in itertools.combinations(names, k):
                    yield dict(zip(support, values, strict=True))


def _norm(theta: Mapping[Any, float]) -> float:
    return math.fsum(map(abs, theta.values()))


def _check_dict(label: str, theta: Any) -> None:
    if not isinstance(theta, Mapping):
        raise TypeError(f"{label} must be a dict from names to numbers, not {type(theta).__name__}")


def _check_point(label: str, theta: Any) -> None:
    _check_dict(label, theta)
    for name, value in theta.items():
        try:
            finite = math.isfinite(value)
        except TypeError:
            raise TypeError(f"{label}[{name!r}] must be a number, not {value!r}") from None
        if not finite:
            raise ValueError(f"{label}[{name!r}] must be finite, not {value!r}")


def _check_in_ball(label: str, theta: Any, radius: float) -> None:
    _check_point(label, theta)
    if (norm := _norm(theta)) > radius * (1 + _ROUNDING):
        raise ValueError(f"{label} is outside the ball: its ℓ1 norm is {norm}, radius is {radius}")
