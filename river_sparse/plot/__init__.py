"""Pictures of what a model did along a stream.

Run a `Recorder`, then hand it to any of the functions. Each draws on `ax`, or on a new figure, and
returns the `Axes`. Only the `top` experts or features get a colour and a name. The rest are grey.
"""

from collections.abc import Callable, Hashable, Iterator
from functools import partial
from typing import Any

import numpy as np

from river_sparse import oracles
from river_sparse._base.arguments import read_count
from river_sparse._base.extras import needs_extra
from river_sparse._rows.frames import Floats
from river_sparse.plot._recorder import Coefficients, Experts, Recorder, Tally, Totals

with needs_extra("plot"):
    from matplotlib import colormaps, pyplot
    from matplotlib.axes import Axes
    from matplotlib.collections import LineCollection
    from matplotlib.lines import Line2D

__all__ = ["Recorder", "coefficient_paths", "cumulative_loss", "expert_weights"]

_GREY = "0.8"
_COLOURS = [colormaps["tab20"](i) for i in [*range(0, 20, 2), *range(1, 20, 2)] if i // 2 != 7]
_BANDS = 200  # unnamed experts with a grey band of their own: more are too thin to see
_LABEL = 32  # characters of a name: longer ones leave less room for the picture
_HEADROOM = 2.0  # times the model's or the best expert's loss: more shows bad experts, hides good
_SPAN = 100.0  # weights further apart than this need a log axis, which is harder to read


def expert_weights(recorder: Recorder, ax: Axes | None = None, *, top: int = 8) -> Axes:
    """Stack the weights that the rows were predicted with, averaged between recorded points.

    The `top` experts with the most weight over the stream are named. The others are grey bands.

    Examples
    --------
    >>> from river import compose, datasets
    >>> from river_sparse import BOAAggregator

    >>> recorder = Recorder(compose.Discard("ordinal_date") | BOAAggregator())
    >>> recorder.run(datasets.TrumpApproval())
    >>> expert_weights(recorder).get_ylabel()
    'Weight'

    """
    rows, points = _history(recorder, Experts)
    named, others = _split(_by_weight(points[-1]), top)
    banded = named + others[:_BANDS]
    sums = [[p.experts.get(name, Tally()).weight for p in points] for name in banded]
    shares = np.diff([*sums, [p.weight for p in points]], prepend=0) / np.diff(rows, prepend=0)
    shares = np.column_stack([shares[:, 0], shares]).clip(0)
    shares[-1] = (shares[-1] - shares[:-1].sum(axis=0)).clip(0)  # those with no band of their own

    ax = _axes(ax, rows, "Weight")
    colours = [*map(_colour, range(len(named))), *[_GREY, "0.9"] * (len(shares) // 2 + 1)]
    areas = ax.stackplot(np.r_[0, rows], shares, colors=colours, step="pre", lw=0)
    ax.set_ylim(0, 1)
    labels = [*map(_label, named), *([f"{len(others):,} more"] if others else [])]
    return _legend(ax, list(zip(areas, labels, strict=False))[::-1])


def cumulative_loss(
    recorder: Recorder,
    ax: Axes | None = None,
    *,
    top: int = 8,
    relative: bool = False,
    switches: int | None = None,
) -> Axes:
    """Draw the model's cumulative loss, each expert's, and those of `river_sparse.oracles`.

    The loss is the model's own `loss`. An expert that sleeps is charged the model's loss on those
    rows. The experts named are those of `expert_weights`, and the best one that never slept. Curves
    far above the model's leave the frame. An oracle marked ≈ was fitted to a sample of the rows.

    Parameters
    ----------
    relative
        Subtract the model's loss from every curve, so that above 0 is worse than the model.
    switches
        If given, also draw `best_switching` with that many switches. It needs every row.

    Examples
    --------
    >>> from river import compose, datasets
    >>> from river_sparse import BOAAggregator

    >>> recorder = Recorder(compose.Discard("ordinal_date") | BOAAggregator())
    >>> recorder.run(datasets.TrumpApproval())
    >>> [text.get_text() for text in cumulative_loss(recorder, top=1).get_legend().get_texts()]
    ['BOAAggregator', 'uniform', 'best convex', 'best linear', ..., 'you_gov (best expert)', ...]

    """
    rows, points = _history(recorder, Experts)
    track: Any = recorder._track
    tallies = points[-1].experts
    own = np.array([p.loss for p in points])
    steady = [name for name, tally in tallies.items() if tally.rows == recorder.n_rows]
    best = sorted(steady, key=lambda name: tallies[name].excess)[:1]
    named, others = _split(_by_weight(points[-1]), top)
    named, others = list(dict.fromkeys(named + best)), [k for k in others if k not in best]
    excess = {k: np.array([p.experts.get(k, Tally()).excess for p in points]) for k in tallies}

    curves: list[tuple[str, Floats, dict[str, Any]]] = [
        (type(track.model).__name__, own * 0, {"color": "black", "lw": 2.5, "zorder": 3}),
        ("uniform", np.array([p.uniform for p in points]) - own, {"color": "0.3", "ls": ":"}),
    ]
    for label, curve, dashes in _oracles(track, rows, steady, switches):
        curves.append((label, curve, {"color": "0.3", "ls": dashes, "zorder": 4}))
    for i, name in enumerate(named):
        label = _label(name) + " (best expert)" * (name in best)
        curves.append((label, excess[name], {"color": _colour(i), "lw": 1.2}))

    def place(curve: Floats) -> Floats:
        return np.r_[0, curve if relative else curve + own].clip(max=1e300)

    label = f"Cumulative {type(track.model.loss).__name__.lower()} loss"
    ax, x = _axes(ax, rows, label + "\nless the model's" * relative), np.r_[0, rows]
    entries: list[tuple[Any, str]] = [
        (ax.plot(x, place(curve), label=label, scaley=False, **style)[0], label)
        for label, curve, style in curves
    ]
    entries += _crowd(ax, x, [place(excess[k]) for k in others], f"{len(others):,} more")

    drawn = np.array([place(curve) for _, curve, _ in curves])
    ends = [tallies[k].excess for k in best or tallies]
    ceiling = _HEADROOM * (own[-1] + max(0, min(ends, default=0))) - own[-1] * relative
    low, high = np.nanmin(drawn), np.fmin(np.nanmax(drawn), ceiling)
    if low < high:
        ax.set_ylim(low - 0.04 * (high - low) * relative, high + 0.04 * (high - low))
    return _legend(ax, entries)


def coefficient_paths(recorder: Recorder, ax: Axes | None = None, *, top: int = 8) -> Axes:
    """Draw each weight along the stream: bold while its feature is in the support, else dotted.

    The `top` features that were longest in the support are named, those still in it first. A model
    with no `support` has its largest weights named. A weight is not recorded, and not drawn, until
    it joins the support or the 100 largest. The axis is logarithmic if the named weights differ by
    orders of magnitude.

    Examples
    --------
    >>> from river import datasets
    >>> from river_sparse import SABOAClassifier

    >>> recorder = Recorder(SABOAClassifier())
    >>> recorder.run(datasets.Phishing())
    >>> coefficient_paths(recorder).get_ylabel()
    'Weight'

    """
    rows, points = _history(recorder, Coefficients)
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
    if last.support is None:
        ranked = sorted(last.values, key=lambda name: -abs(last.values[name]))
    else:
        ranked = [name for name, when in inside.items() if when[-1] or when.sum() > 1]
        ranked.sort(key=lambda name: (not inside[name][-1], -inside[name].sum()))
    named = _split(ranked, top)[0]

    ax, entries = _axes(ax, rows, "Weight"), []
    ax.axhline(0, color="0.5", lw=0.5, zorder=1)
    for i, name in enumerate(named):
        bold = np.where(inside.get(name, True), paths[name], np.nan)
        ax.plot(rows, paths[name], color=_colour(i), lw=1, ls=":")
        [line] = ax.plot(rows, bold, color=_colour(i), lw=2, label=_label(name))
        entries.append((line, _label(name)))
    unnamed = [name for name in last.support or () if name not in named]
    if unnamed:
        label = f"{last.n_support - len(last.support) + len(unnamed):,} more in the support"
        entries += _crowd(ax, rows, [paths[name] for name in unnamed], label, "0.55")
    shown = {*named, *unnamed}
    rest = [path for name, path in paths.items() if name not in shown]
    entries += _crowd(ax, rows, rest, f"others, of {last.n_features:,} features")
    if named and last.support is not None:
        entries.append((Line2D([], [], color="0.3", lw=1, ls=":"), "while out of the support"))
    _frame_weights(ax, [paths[name] for name in named] or rest)
    return _legend(ax, entries)


def _oracles(
    track: Experts, rows: Floats, steady: list[Hashable], switches: int | None
) -> Iterator[tuple[str, Floats, Any]]:
    """Each oracle's label, its loss less the model's at `rows`, and its dashes."""
    sample = sorted(track.sample, key=lambda row: row.t)
    wanted: list[tuple[str, Callable[..., oracles.Oracle], Any]] = []
    if steady and any(row.w for row in sample):
        wanted += [("convex", oracles.best_convex, "--"), ("linear", oracles.best_linear, "-.")]
    if switches is not None:
        if len(sample) < rows[-1]:
            raise ValueError("switches needs every row: raise the recorder's max_values")
        solve = partial(oracles.best_switching, switches=switches)
        wanted.append((f"with {switches} switches", solve, (0, (6, 2, 1, 2, 1, 2))))
    table = [row.forecasts for row in sample]
    if switches is None:  # no other oracle uses an expert that sleeps, sampled then or not
        table = [{name: x[name] for name in steady} for x in table]
    y, w, t = ([getattr(row, field) for row in sample] for field in ("y", "w", "t"))
    for name, oracle, dashes in wanted:
        weights = oracle(table, y, loss=track.model.loss, w=w).weights
        mixes = weights if isinstance(weights, list) else [weights] * len(table)
        gaps = [
            track.costs(row.y, row.w, [sum(mix[k] * f for k, f in x.items())])[0] - row.loss
            for row, x, mix in zip(sample, table, mixes, strict=True)
        ]
        curve = np.cumsum([0, *gaps])[np.searchsorted(t, rows, "right")] * (rows[-1] / len(t))
        yield "≈ " * (len(t) < int(rows[-1])) + f"best {name}", curve, dashes


def _frame_weights(ax: Axes, paths: list[Floats]) -> None:
    """The first rows' weights can be wild, so the later ones set the scale."""
    if not paths:
        return
    later = np.nan_to_num(paths, posinf=0, neginf=0)[:, len(paths[0]) // 10 :]
    peaks = np.abs(later).max(axis=1)
    if not peaks.any():
        return
    margin = 1.15
    least = np.quantile(peaks[peaks > 0], 0.25, method="lower")  # one in many is not worth a log
    if peaks.max() > _SPAN * least:
        least = max(least, peaks.max() / _SPAN**3)
        ax.set_yscale("symlog", linthresh=10 ** np.floor(np.log10(least)))
        margin = 2.0
    pad = 0.05 * peaks.max() if ax.get_yscale() == "linear" else least
    ax.set_ylim(min(margin * later.min(), -pad), max(margin * later.max(), pad))


def _history(recorder: Any, kind: type) -> tuple[Floats, list[Any]]:
    if not isinstance(recorder, Recorder):
        raise TypeError(f"recorder must be a plot.Recorder, not a {type(recorder).__name__}")
    if not isinstance(recorder._track, kind):
        fits = "coefficient_paths" if kind is Experts else "expert_weights or cumulative_loss"
        raise TypeError(f"{recorder.model!s:.60} has no {kind.__name__.lower()}: use {fits}")
    return recorder._history()


def _by_weight(totals: Totals) -> list[Hashable]:
    return sorted(totals.experts, key=lambda name: -totals.experts[name].weight)


def _split(ranked: list[Hashable], top: int) -> tuple[list[Hashable], list[Hashable]]:
    top = read_count("top", top)
    return ranked[:top], ranked[top:]


def _colour(rank: int) -> Any:
    return _COLOURS[rank % len(_COLOURS)]


def _label(name: Hashable) -> str:
    text = str(name)
    text = text if len(text) <= _LABEL else f"{text[: _LABEL - 13]}…{text[-12:]}"
    return text.replace("$", r"\$")  # or matplotlib would read it as mathematics


def _axes(ax: Axes | None, rows: Floats, label: str) -> Axes:
    if ax is None:
        ax = pyplot.subplots(figsize=(9, 4), layout="constrained")[1]
    ax.set(xlabel="Rows learnt", ylabel=label, xlim=(0, rows[-1]))
    return ax


def _crowd(
    ax: Axes, x: Floats, curves: list[Floats], label: str, colour: str = _GREY
) -> list[tuple[Any, str]]:
    """Many thin lines as one artist, behind the others, and its entry for the legend."""
    if not curves:
        return []
    segments = [np.column_stack([x, curve]) for curve in curves]
    depth = 2 - float(colour)
    lines = LineCollection(segments, colors=colour, linewidths=0.6, zorder=depth, label=label)
    return [(ax.add_collection(lines, autolim=False), label)]


def _legend(ax: Axes, entries: list[tuple[Any, str]]) -> Axes:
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
