"""The pictures of a combination: its experts' weights, and their losses beside the oracles'."""

from collections.abc import Hashable, Iterator
from typing import Any

import numpy as np
from matplotlib.axes import Axes

from river_sparse import oracles
from river_sparse._base.arguments import read_count
from river_sparse._rows.frames import Floats
from river_sparse.plot._axes import GREY, along, caption, colour_of, crowd, legend, split
from river_sparse.plot._combined import as_recorder
from river_sparse.plot._recorder import Recorder, find
from river_sparse.plot._tracks import ExpertTrack, Tally

COLD = 2.0  # times the later loss per row, in the first tenth: lower cuts more streams' starts
AWAKE = 0.1  # the share of rows that a best expert must serve: less lets a lucky few rows win
BANDS = 200  # unnamed experts with a grey band of their own: more are too thin to see
HEADROOM = 2.0  # times the model's or the best expert's loss: more shows bad experts, hides good


class Totals:
    """A track's sums as arrays, with a column for each stretch between two of `rows`."""

    def __init__(self, track: ExpertTrack, n_rows: int) -> None:
        points = {n_rows: track.open} | track.points
        self.rows = np.array([0, *sorted(points)])
        stretches = [points[t] for t in self.rows[1:]]
        self.ranked = sorted(track.weights, key=lambda name: -track.weights[name])
        self.loss = np.array([stretch.loss for stretch in stretches])
        self.uniform = np.array([stretch.uniform for stretch in stretches])
        self.all_weight = np.array([stretch.weight for stretch in stretches])
        tallies = {
            k: [stretch.experts.get(k, Tally()) for stretch in stretches] for k in self.ranked
        }
        self.weight = {k: np.array([tally.weight for tally in tallies[k]]) for k in tallies}
        self.excess = {k: np.array([tally.excess for tally in tallies[k]]) for k in tallies}
        self.awake = {k: np.array([tally.rows for tally in tallies[k]]) for k in tallies}

    def presence(self, name: Hashable, start: int) -> float:
        """The share of the rows from this point on that the expert was awake for."""
        return self.awake[name][start:].sum() / (self.rows[-1] - self.rows[start])

    def best(self, start: int) -> list[Hashable]:
        """The expert that did best against the model per row that it was awake, if any."""
        scores = {
            name: self.excess[name][start:].sum() / self.awake[name][start:].sum()
            for name in self.ranked
            if self.presence(name, start) >= AWAKE
        }
        return sorted((k for k in scores if np.isfinite(scores[k])), key=scores.__getitem__)[:1]

    def settled(self, names: list[Hashable]) -> int:
        """The point after the first tenth if the model or these experts start cold, and else 0."""
        tenth = int(np.searchsorted(self.rows, self.rows[-1] / 10))
        if tenth == len(self.loss):
            return 0
        early, late = self.rows[tenth], self.rows[-1] - self.rows[tenth]
        curves = [self.loss, *(self.loss + self.excess[k] for k in names + self.best(tenth))]
        cold = (c[:tenth].sum() / early / COLD > c[tenth:].sum() / late for c in curves)
        return tenth if any(cold) else 0


def expert_weights(recorder: Recorder, ax: Axes | None = None, *, top: int = 8) -> Axes:
    """Stack the weights that the rows were predicted with, averaged between recorded points.

    The `top` experts with the most weight over the stream are named. The others are grey bands.
    The model from `fleet.combine` can stand in for the recorder, here and in `cumulative_loss`.

    Examples
    --------
    >>> from river import compose, datasets
    >>> from river_sparse import BOAAggregator

    >>> recorder = Recorder(compose.Discard("ordinal_date") | BOAAggregator())
    >>> recorder.run(datasets.TrumpApproval())
    >>> expert_weights(recorder).get_ylabel()
    'Weight'

    """
    recorder = as_recorder(recorder)
    history = Totals(find(recorder, ExpertTrack), recorder.n_rows)
    named, others = split(history.ranked, top)
    sums = [history.weight[name] for name in named + others[:BANDS]]
    shares = np.array([*sums, history.all_weight]) / np.diff(history.rows)
    shares = np.column_stack([shares[:, 0], shares]).clip(0)
    shares[-1] = (shares[-1] - shares[:-1].sum(axis=0)).clip(0)  # those with no band of their own

    ax, x = along(recorder, ax, history.rows, "Weight")
    colours = [*map(colour_of, range(len(named))), *[GREY, "0.9"] * (len(shares) // 2 + 1)]
    areas = ax.stackplot(x, shares, colors=colours, step="pre", lw=0)
    ax.set_ylim(0, 1)
    labels = [*map(caption, named), *([f"{len(others):,} more"] if others else [])]
    return legend(ax, list(zip(areas, labels, strict=False))[::-1])


def cumulative_loss(
    recorder: Recorder,
    ax: Axes | None = None,
    *,
    top: int = 8,
    relative: bool = False,
    switches: int | None = None,
    skip: int | None = None,
) -> Axes:
    """Draw the model's cumulative loss, each expert's, and those of `river_sparse.oracles`.

    The loss is the model's own `loss`. An expert that sleeps is charged the model's loss on those
    rows. The experts named are those of `expert_weights`, and the best one, which is judged on the
    rows that it was awake for. Curves far above the model's leave the frame, and `ax.set_ylim`
    shows them. An oracle marked ≈ was fitted to a sample of the rows, which flatters it.
    `BOAClassifier` is drawn with the log loss, and has no oracles.

    Parameters
    ----------
    relative
        Subtract the model's loss from every curve, so that above 0 is worse than the model.
    switches
        If given, also draw `best_switching` with that many switches. It needs every row.
    skip
        How many first rows to leave out, rounded down to a recorded point. The default leaves out
        the first tenth if the model or a named expert lost twice as much per row there as later.

    Examples
    --------
    >>> from river import compose, datasets
    >>> from river_sparse import BOAAggregator

    >>> recorder = Recorder(compose.Discard("ordinal_date") | BOAAggregator())
    >>> recorder.run(datasets.TrumpApproval())
    >>> [text.get_text() for text in cumulative_loss(recorder, top=1).get_legend().get_texts()]
    ['BOAAggregator', 'uniform', 'best convex', 'best linear', ..., 'you_gov (best expert)', ...]

    """
    recorder = as_recorder(recorder)
    track = find(recorder, ExpertTrack)
    history = Totals(track, recorder.n_rows)
    named, others = split(history.ranked, top)
    if skip is None:
        start = history.settled(named)
    elif read_count("skip", skip, least=0) < recorder.n_rows:
        start = int(np.searchsorted(history.rows, skip, "right")) - 1
    else:
        raise ValueError(f"skip must be below the {recorder.n_rows} rows recorded, not {skip}")
    rows, best = history.rows[start:], history.best(start)
    named, others = list(dict.fromkeys(named + best)), [k for k in others if k not in best]

    def total(sums: Floats) -> Floats:
        return np.r_[0, sums[start:].cumsum()]

    own, excess = total(history.loss), {k: total(sums) for k, sums in history.excess.items()}
    curves: list[tuple[str, Floats, dict[str, Any]]] = [
        (type(track.model).__name__, own * 0, {"color": "black", "lw": 2.5, "zorder": 3}),
        ("uniform", total(history.uniform) - own, {"color": "0.3", "ls": ":"}),
    ]
    for label, curve, dashes in _oracles(track, rows, switches):
        curves.append((label, curve, {"color": "0.3", "ls": dashes, "zorder": 4}))
    notes = {}
    for i, name in enumerate(named):
        label = caption(name) + " (best expert)" * (name in best)
        if (share := history.presence(name, start)) < 1:
            notes[label] = f", awake {int(100 * share)}%"
        curves.append((label, excess[name], {"color": colour_of(i), "lw": 1.2}))

    def place(curve: Floats) -> Floats:
        return (curve if relative else curve + own).clip(max=1e300)

    loss = "log" if track.loss is None else type(track.model.loss).__name__.lower()
    label = f"Cumulative {loss} loss" + f" after row {rows[0]:,}" * bool(start)
    ax, x = along(recorder, ax, rows, label + "\nless the model's" * relative)
    entries: list[tuple[Any, str]] = [
        (
            ax.plot(x, place(curve), label=label, scaley=False, **style)[0],
            label + notes.get(label, ""),
        )
        for label, curve, style in curves
    ]
    entries += crowd(ax, x, [place(excess[k]) for k in others], f"{len(others):,} more")

    drawn = np.array([place(curve) for _, curve, _ in curves])
    ends = [excess[k][-1] for k in best or excess]
    ceiling = HEADROOM * (own[-1] + max(0, min(ends, default=0))) - own[-1] * relative
    low, high = np.nanmin(drawn), np.fmin(np.nanmax(drawn), ceiling)
    if low < high:
        ax.set_ylim(low - 0.04 * (high - low) * relative, high + 0.04 * (high - low))
    return legend(ax, entries)


def _oracles(
    track: ExpertTrack, rows: Any, switches: int | None
) -> Iterator[tuple[str, Floats, Any]]:
    """Each oracle's label, its loss less the model's from `rows[0]` on, and its dashes."""
    sample = sorted((row for row in track.sample.rows if row.t > rows[0]), key=lambda row: row.t)
    n, sampled = int(rows[-1] - rows[0]), len(sample)
    if switches is not None and track.loss is None:
        raise ValueError("switches is for forecasts of numbers: a classifier has no oracles")
    if switches is not None and sampled < n:
        raise ValueError("switches needs every row: raise the recorder's max_values")
    table = [{k: f for k, f in row.x.items() if k in track.weights} for row in sample]
    # Like an expert, an oracle is charged the model's loss where it has nothing to say.
    counted = [(row, x) for row, x in zip(sample, table, strict=True) if x and row.w]
    if not counted:
        return
    sample, table = map(list, zip(*counted, strict=True))
    y, w, t = ([getattr(row, field) for row in sample] for field in ("y", "w", "t"))
    convex, linear = oracles._mixes(table, y, track.model.loss, w)
    wanted: list[tuple[str, Any, Any]] = [("convex", convex, "--"), ("linear", linear, "-.")]
    if switches is not None:
        path = oracles.best_switching(table, y, switches, loss=track.model.loss, w=w).weights
        followed = [sum(mix[k] * x[k] for k in x) for mix, x in zip(path, table, strict=True)]
        wanted.append((f"with {switches} switches", followed, (0, (6, 2, 1, 2, 1, 2))))
    for name, predictions, dashes in wanted:
        pairs = zip(sample, predictions, strict=True)
        gaps = [track.cost(row.y, row.w, p) - row.loss for row, p in pairs]
        curve = np.cumsum([0, *gaps])[np.searchsorted(t, rows, "right")] * (n / sampled)
        yield "≈ " * (sampled < n) + f"best {name}", curve, dashes
