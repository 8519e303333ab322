"""Minimizing a convex function over the ℓ1 ball, from its values and gradients.

`BOAPlus` finds its leader with it. Projected gradient steps come first, and subgradient steps
follow if the function turns out to have kinks.
"""

from collections import deque
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from river_sparse._mixing.squint import Vector

Objective = Callable[[Vector], tuple[float, Vector]]

# Calls of the objective in each of the two phases. Each call is a pass over all the losses.
CALLS = 1000
# Duality gaps, as shares of the gap at 0. The first is near rounding, and ends the search. One
# above the second is put down to a kink.
SOLVED, SMOOTH = 1e-13, 1e-7
# A step may be worse than the last point, but not than all of this many: that keeps steps long.
WINDOW = 10
# Subgradient steps shrink from the radius to this share of it. Less is finer, but may stop short.
LAST_STEP = 1e-7
# The share of its direction that such a step keeps. Less zigzags across a kink; more overshoots.
MOMENTUM = 0.8


class Visit(NamedTuple):
    """A point, with the objective's value and gradient there."""

    x: Vector
    value: float
    gradient: Vector


def project(vector: Vector, radius: float) -> Vector:
    """The nearest point of the ball, which is a soft threshold (Duchi et al., 2008)."""
    sizes = np.abs(vector)
    if sizes.sum() <= radius:
        return vector
    sums = np.sort(sizes)[::-1].cumsum()
    sizes = np.maximum(sizes - ((sums - radius) / np.arange(1, len(sums) + 1)).max(), 0)
    return np.copysign(sizes * (radius / sizes.sum()), vector)


def minimize(objective: Objective, d: int, radius: float) -> Vector:
    """Projected gradient with Barzilai-Borwein steps, which needs a smooth objective to finish."""
    x = np.zeros(d)
    value, gradient = objective(x)
    first_gap = _gap(x, gradient, radius)
    if not first_gap:
        return x
    recent = deque([value], maxlen=WINDOW)
    best = Visit(x, value, gradient)
    step = radius / np.abs(gradient).max()
    for _ in range(CALLS):
        trial = project(x - step * gradient, radius)
        move = trial - x
        if not move.any():
            break
        value, new_gradient = objective(trial)
        if _gap(trial, new_gradient, radius) <= SOLVED * first_gap:
            return trial
        # By convexity a slope that still points ahead proves a fall, even one that rounding hides.
        if new_gradient @ move > 0 and value > max(recent) + 1e-4 * (gradient @ move):
            step /= 2
            continue
        curvature = (new_gradient - gradient) @ move
        x, gradient = trial, new_gradient
        recent.append(value)
        if value <= best.value:
            best = Visit(x, value, gradient)
        # A far longer step would leave the projection no digits to work with.
        longest = 1e6 * radius / np.abs(gradient).max()
        step = move @ move / max(curvature, move @ move / longest) if move @ move else step
    if _gap(x, gradient, radius) <= SMOOTH * first_gap:
        return x
    return _descend_kinks(objective, best, radius)


def _gap(x: Vector, gradient: Vector, radius: float) -> float:
    """Frank and Wolfe's bound on how far the value at x is above the least."""
    return float(gradient @ x + radius * np.abs(gradient).max(initial=0))


def _descend_kinks(objective: Objective, best: Visit, radius: float) -> Vector:
    """The best point met by projected subgradient steps of shrinking length, with momentum."""
    x, gradient, heading = best.x, best.gradient, np.zeros(len(best.x))
    for length in np.geomspace(radius, radius * LAST_STEP, CALLS):
        if not gradient.any():
            break
        direction = gradient / np.abs(gradient).max()
        heading = MOMENTUM * heading + direction / np.linalg.norm(direction)
        x = project(x - length * (1 - MOMENTUM) ** 0.5 * heading, radius)
        value, gradient = objective(x)
        if value < best.value:
            best = Visit(x, value, gradient)
    return best.x
