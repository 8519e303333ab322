"""Opens a recorder of format 1. Its pickle names these classes, as `river_sparse._recorder`'s.

It is imported only then, since it needs the "plot" extra.
"""

from itertools import pairwise
from typing import Any, NamedTuple

from river_sparse import plot
from river_sparse.plot import _tracks as tracks
from river_sparse.plot._recorder import Clock


class Weights(tuple[Any, ...]):
    def __new__(cls, *fields: Any) -> Any:
        return tracks.Snapshot(*fields)


class Tally(NamedTuple):
    weight: float = 0.0
    excess: float = 0.0
    rows: int = 0


class Totals(NamedTuple):
    """Sums from the first row on."""

    loss: float = 0.0
    uniform: float = 0.0
    weight: float = 0.0
    experts: dict[Any, Tally] = {}


class Row(NamedTuple):
    lot: float
    t: int
    names: Any
    values: Any
    y: float
    w: float
    loss: float


class Coefficients:
    pass


class Experts:
    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state["attributes"])


class Recorder(plot.Recorder):
    """Becomes a `plot.Recorder` as it is filled."""

    def __setstate__(self, state: dict[str, Any]) -> None:
        old, points = state.pop("_track"), state.pop("_points")
        upgrade = _experts if isinstance(old, Experts) else _weights
        clock = Clock()
        clock.name = None if state["n_rows"] else clock.name
        vars(self).update(state, _tracks=[upgrade(old, points, state["max_values"])], _clock=clock)
        self.__class__ = plot.Recorder  # type: ignore[assignment]


def _weights(old: Any, points: dict[int, Any], max_values: int) -> tracks.Track:
    track = tracks.WeightTrack(old.model, max_values)
    track.points, track.followed = points, old.followed
    return track


def _experts(old: Any, points: dict[int, Any], max_values: int) -> tracks.Track:
    track = tracks.ExpertTrack(old.model, max_values)
    now = Totals(old.loss, old.uniform, old.weight, old.tallies)
    *closed, track.open = (_between(*pair) for pair in pairwise([Totals(), *points.values(), now]))
    track.points = dict(zip(points, closed, strict=True))
    track.weights = {name: tally.weight for name, tally in old.tallies.items()}
    sample = track.sample
    sample.rows = [tracks.SampledRow(**row._asdict()) for row in old.sample]
    sample.room, sample.lots, sample.cut = old.room, old._lots, old._cut
    return track


def _between(start: Totals, end: Totals) -> tracks.Stretch:
    experts = {}
    for name, tally in end.experts.items():
        before = start.experts.get(name, Tally())
        experts[name] = tracks.Tally(
            tally.weight - before.weight, tally.excess - before.excess, tally.rows - before.rows
        )
    sums = end.loss - start.loss, end.uniform - start.uniform, end.weight - start.weight
    return tracks.Stretch(*sums, experts)
