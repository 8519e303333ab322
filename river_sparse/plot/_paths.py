"""The picture of a linear model's weights along the stream."""

import math
from collections.abc import Hashable
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.lines import Line2D

from river_sparse._rows.frames import Floats
from river_sparse.plot._axes import along, caption, colour_of, crowd, legend, split
from river_sparse.plot._recorder import Recorder, find
from river_sparse.plot._tracks import WeightTrack

SPAN = 100.0  # weights further apart than this need a log axis, which is harder to read


def coefficient_paths(
    recorder: Recorder, ax: Axes | None = None, *, top: int = 8, effects: bool = False
) -> Axes:
    """Draw each weight along the stream: bold while its feature is in the support, else dotted.

    The `top` features that were longest in the support are named, those still in it first. A model
    with no `support` has its largest weights named. A weight is not recorded, and not drawn, until
    it joins the support or the 100 largest. The axis of weights is logarithmic if the named ones
    differ by orders of magnitude. The lines are the model's `weights`, which can differ from
    those of its `support` and its formula.

    Parameters
    ----------
    effects
        Multiply each weight by its feature's standard deviation. All the lines are then in the
        unit of the score, and can be compared. The largest effects in the support are named.

    Examples
    --------
    >>> from river import datasets
    >>> from river_sparse import SABOAClassifier

    >>> recorder = Recorder(SABOAClassifier())
    >>> recorder.run(datasets.Phishing())
    >>> coefficient_paths(recorder).get_ylabel()
    'Weight'

    """
    track = find(recorder, WeightTrack)
    history = track.points | {recorder.n_rows: track.snapshot()}
    rows, points = list(history), list(history.values())
    last = points[-1]
    paths: dict[Hashable, Floats] = {}
    inside: dict[Hashable, Any] = {}
    for t, point in enumerate(points):
        for name, value in point.values.items():
            if name not in paths:
                paths[name] = np.full(len(rows), np.nan)
            paths[name][t] = value
        for name in point.support or ():
            inside.setdefault(name, np.zeros(len(rows), bool))[t] = True
    if effects:
        paths = {name: spread * paths[name] for name, spread in track.spreads(paths).items()}
    if last.support is None:
        ranked = sorted(last.values, key=lambda name: -abs(paths[name][-1]))
    else:
        ranked = [name for name, when in inside.items() if when[-1] or when.sum() > 1]
        size = {k: np.nan_to_num(abs(paths[k][-1])) if effects else inside[k].sum() for k in ranked}
        ranked.sort(key=lambda name: (not inside[name][-1], -size[name]))
    named: list[Any] = split(ranked, top)[0]

    label = "Effect\n(weight × standard deviation)" if effects else "Weight"
    ax, x = along(recorder, ax, [0, *rows], label)
    x, entries = x[1:], []
    ax.axhline(0, color="0.5", lw=0.5, zorder=1)
    for i, name in enumerate(named):
        bold = np.where(inside.get(name, True), paths[name], np.nan)
        ax.plot(x, paths[name], color=colour_of(i), lw=1, ls=":")
        label = caption("{1} → {0}".format(*name) if track.by_class else name)
        entries.append((ax.plot(x, bold, color=colour_of(i), lw=2, label=label)[0], label))
    unnamed = [name for name in last.support or () if name not in named]
    if unnamed:
        label = f"{last.n_support - len(last.support or ()) + len(unnamed):,} more in the support"
        entries += crowd(ax, x, [paths[name] for name in unnamed], label, "0.55")
    shown = {*named, *unnamed}
    rest = [path for name, path in paths.items() if name not in shown]
    entries += crowd(ax, x, rest, f"others, of {last.n_features:,} features")
    if named and last.support is not None:
        entries.append((Line2D([], [], color="0.3", lw=1, ls=":"), "while out of the support"))
    _frame_weights(ax, [paths[name] for name in named] or rest, math.inf if effects else SPAN)
    return legend(ax, entries)


def _frame_weights(ax: Axes, paths: list[Floats], span: float) -> None:
    """The first rows' weights can be wild, so the later ones set the scale."""
    if not paths:
        return
    later = np.nan_to_num(paths, posinf=0, neginf=0)[:, len(paths[0]) // 10 :]
    peaks = np.abs(later).max(axis=1)
    if not peaks.any():
        return
    margin = 1.15
    least = np.quantile(peaks[peaks > 0], 0.25, method="lower")  # one in many is not worth a log
    if peaks.max() > span * least:
        least = max(least, peaks.max() / span**3)
        ax.set_yscale("symlog", linthresh=10 ** np.floor(np.log10(least)))
        margin = 2.0
    pad = 0.05 * peaks.max() if ax.get_yscale() == "linear" else least
    ax.set_ylim(min(margin * later.min(), -pad), max(margin * later.max(), pad))
