"""What the pictures share: the horizontal axis, colours, names and the legend."""

import datetime
from collections.abc import Hashable
from typing import Any

import numpy as np
from matplotlib import colormaps, dates, pyplot
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection

from river_sparse._base.arguments import read_count
from river_sparse._rows.frames import Floats
from river_sparse.plot._recorder import Recorder

GREY = "0.8"
COLOURS = [colormaps["tab20"](i) for i in [*range(0, 20, 2), *range(1, 20, 2)] if i // 2 != 7]
LABEL = 40  # characters of a name: longer ones leave less room for the picture


def along(recorder: Recorder, ax: Axes | None, rows: Any, label: str) -> tuple[Axes, Floats]:
    """Axes for the stream, and where these points lie on them. Row 0 is the stream's start."""
    clock = recorder._clock
    known = {0: clock.first} | clock.points | {recorder.n_rows: clock.learnt}
    return canvas(ax, clock.name, rows, [known.get(t) for t in rows], label)


def canvas(
    ax: Axes | None, time: str | None, rows: Any, moments: list[Any], label: str
) -> tuple[Axes, Floats]:
    """Axes that span the moments if `time` names them, and otherwise the rows."""
    if ax is None:
        ax = pyplot.subplots(figsize=(9, 4), layout="constrained")[1]
    x = np.array(rows, float) if time is None else positions(ax, moments)
    ax.set(xlabel="Rows learnt" if time is None else caption(time), ylabel=label)
    if x.min() < x.max():
        ax.set_xlim(x.min(), x.max())
    return ax, x


def positions(ax: Axes, values: list[Any]) -> Floats:
    """Numbers or datetimes as places on the horizontal axis, which gets ticks to suit."""
    if not isinstance(values[0], datetime.datetime):
        return np.array(values, float)
    zone = values[0].tzinfo
    ax.xaxis_date(zone)
    locator = dates.AutoDateLocator(zone, minticks=3, maxticks=9)
    ax.xaxis.set(major_locator=locator, major_formatter=dates.ConciseDateFormatter(locator, zone))
    return dates.date2num(values)


def split(ranked: list[Hashable], top: int) -> tuple[list[Hashable], list[Hashable]]:
    top = read_count("top", top)
    return ranked[:top], ranked[top:]


def colour_of(rank: int) -> Any:
    return COLOURS[rank % len(COLOURS)]


def caption(name: Hashable) -> str:
    text = str(name)
    text = text if len(text) <= LABEL else f"{text[: LABEL - 19]}…{text[-18:]}"
    return text.replace("$", r"\$")  # or matplotlib would read it as mathematics


def crowd(
    ax: Axes, x: Floats, curves: list[Floats], label: str, colour: str = GREY
) -> list[tuple[Any, str]]:
    """Many thin lines as one artist, behind the others, and its entry for the legend."""
    if not curves:
        return []
    segments = [np.column_stack([x, curve]) for curve in curves]
    depth = 2 - float(colour)
    lines = LineCollection(segments, colors=colour, linewidths=0.6, zorder=depth, label=label)
    return [(ax.add_collection(lines, autolim=False), label)]


def legend(ax: Axes, entries: list[tuple[Any, str]]) -> Axes:
    if entries:
        handles, labels = zip(*entries, strict=True)
        ax.legend(
            handles,
            labels,
            loc="upper left",
            bbox_to_anchor=(1, 1),
            frameon=False,
            fontsize="small",
            handlelength=3,
        )
    return ax
