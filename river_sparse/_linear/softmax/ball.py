"""Softmax regression under a bound on the ℓ1 norm of each class's weights."""

import numpy as np

from river_sparse._linear.softmax.solver import Floats, Point


def minimise_in_ball(
    point: Point, ridge: Floats, units: Floats, radius: float, steps: int
) -> Point:
    """Keep Σ|B·units| ≤ radius, by accelerated projected gradient in the Hessian's diagonal."""
    design, allowed = point.design, np.isfinite(ridge)
    ridge = np.where(allowed, ridge, 0)

    def value(point: Point) -> float:
        return point.loss + np.vdot(ridge * point.B, point.B) / 2

    def project(B: Floats) -> Floats:
        return np.c_[B[:, 0], nearest(B[:, 1:] * allowed[:, 1:], metric[:, 1:], units, radius)]

    metric = point.diagonal + ridge + 1
    ahead = point = Point(design, project(point.B))
    stiffness, run = 1.0, 0
    for _ in range(steps):
        descent = ahead.descent - ridge * ahead.B
        trial = Point(design, project(ahead.B + descent / (stiffness * metric)))
        move = trial.B - ahead.B
        bend = stiffness * np.vdot(metric * move, move) / 2
        if value(trial) > value(ahead) - np.vdot(descent, move) + bend + 1e-6:
            stiffness *= 2
        elif value(trial) > value(point):
            ahead, run = point, 0
        else:
            ahead = Point(design, trial.B + run / (run + 3) * (trial.B - point.B))
            point, run = trial, run + 1
        if bend < 1e-5:
            break
    return point


def nearest(B: Floats, metric: Floats, units: Floats, radius: float) -> Floats:
    """For each line, the point of the ball that minimises Σ metric·(point − B)².

    Each weight shrinks by θ·units/metric, for the least θ that brings the line inside.
    """
    sizes, slopes = np.abs(B) * units, units * units / metric + 1e-300
    order = np.argsort(-sizes / slopes, axis=1, kind="stable")
    total, slope = (np.take_along_axis(a, order, 1).cumsum(axis=1) for a in (sizes, slopes))
    theta = np.max((total - radius) / slope, axis=1, keepdims=True, initial=0)
    sizes = np.maximum(sizes - theta * slopes, 0)
    sizes *= radius / np.maximum(sizes.sum(axis=1, keepdims=True), radius)  # against rounding
    return np.sign(B) * sizes / units
