"""SABOA's average iterate, and the two sparse points that the paper makes from it."""

import functools
import math

from river_sparse import geometry
from river_sparse._base.kernel import Kernel

Point = dict[int, float]


class Average(Kernel):
    """`last` is the last epoch's average on scaled features, and `running` this epoch's sum."""

    __slots__ = ("last", "running", "samples", "epoch_end")

    def __init__(self) -> None:
        self.last: Point = {}
        self.running: Point = {}
        self.samples, self.epoch_end = 0.0, 0

    def add(self, iterate: Point, age: int) -> None:
        """Sample the iterate, `age` rows after the start. Each epoch is twice the last."""
        for j, value in iterate.items():
            self.running[j] = self.running.get(j, 0.0) + value
        self.samples += 1
        if age >= self.epoch_end:
            # Entries that differ by rounding alone become ties, which the coordinate breaks.
            step = 1e-6 * max(map(abs, self.running.values()), default=0.0)
            totals = sorted(self.running.items()) if step > 1e-300 else []
            self.last = {j: round(total / step) * step / self.samples for j, total in totals}
            self.running, self.samples, self.epoch_end = {}, 0.0, 2 * age

    def sparse_points(self, count: int) -> tuple[Point, Point]:
        return _sparse_points(tuple(self.last.items()), count)

    def remove(self, ids: list[int]) -> None:
        for point in (self.last, self.running):
            for j in point.keys() & ids:
                del point[j]


@functools.lru_cache(4)  # the average changes once an epoch, and is asked for at every refit
def _sparse_points(entries: tuple[tuple[int, float], ...], count: int) -> tuple[Point, Point]:
    """The hard truncation and the dilated soft threshold, for a sparsity of `count`."""
    average = dict(entries)
    truncated = geometry.truncate(average, count)
    if not truncated:
        return {}, {}
    # The largest entry left out stands for the average's error in the sup norm.
    error = max([abs(v) for j, v in entries if j not in truncated], default=0.0)
    norm = math.fsum(map(abs, average.values()))
    return truncated, geometry.dilated_soft_threshold(average, error, count, norm)
