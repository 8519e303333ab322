"""The model of `fleet.combine`: at each origin it learns the labels that have come, then serves."""

from collections.abc import Hashable, Iterator
from typing import Any

import numpy as np
import pandas as pd
from river import optim

from river_sparse._base.saving import Saved, public
from river_sparse._rows.frames import Floats
from river_sparse.fleet._combine import blends
from river_sparse.fleet._combine.submissions import Submissions
from river_sparse.fleet._combine.weights import RECENT, Mixture, Rows

# A forecast is wild beyond this many times the usual distance from the row's centre, which is at
# least LEVEL of that centre. Less shuts out a bold expert; more lets a wrong unit through.
MARGIN, LEVEL = 10.0, 0.1
KEEP = 0.9  # of a key's past errors, at each of its labels. Less follows its scale sooner, noisily.
PATIENCE = 100  # origins for which a row waits for an overdue label. More make the model larger.
POINTS = 200  # in the history for the pictures
CHUNK = 2**16  # numbers that are blended at once: more overflow the cache, fewer call NumPy more
CELLS = 200_000_000  # rows × experts × levels in one call; more would take many gigabytes
IDS = ["key", "origin", "time"]
Table = dict[str, Any]  # arrays with a common first axis


@public("river_sparse.fleet")
class Combination(Saved):
    """What `combine` has learnt. Pass it to the next call, and pickle it in between.

    Attributes
    ----------
    weights
        Each expert's weight for a key and a horizon with no record of their own. They are those of
        the quantiles if there are any, and sum to 1 over the experts of the last origin.
    levels
        The levels of the quantiles.

    """

    def __init__(self, levels: Floats, dated: bool) -> None:
        self.levels, self._dated = tuple(levels.tolist()), dated
        self._mixtures = [Mixture(np.zeros(0)), *([Mixture(levels)] if len(levels) else [])]
        self._keys: list[Hashable] = []
        self._experts: list[Hashable] = []
        self._horizons: list[Hashable] = []
        # For each key: its lowest, highest and last label, and the sums behind its error's size.
        self._labels, self._errors = np.zeros((0, 3)), np.zeros((0, 2))
        self._origin: Any = -np.inf
        self._present = np.zeros((0, 1 + len(levels)), bool)  # by expert and level, at that origin
        # The rows that wait for a label, and what was served for the last call's other rows.
        self._waiting: Table = {}
        self._settled: Table = {}
        self._history: list[dict[str, Any]] = []

    @property
    def weights(self) -> dict[Any, float]:
        weights = np.zeros(len(self._experts))
        if len(experts := np.flatnonzero(self._present.any(axis=1))):
            borrowed = ~self._present[experts, 1:].any(axis=1)
            weights[experts] = self._mixtures[-1].shared_weights(experts, borrowed)
        return dict(zip(self._experts, weights.tolist(), strict=True))

    @property
    def loss(self) -> optim.losses.RegressionLoss:
        """The kind of loss behind `weights`."""
        return optim.losses.Quantile() if self.levels else optim.losses.Squared()

    def __repr__(self) -> str:
        return f"<Combination of {len(self._experts):,} experts on {len(self._keys):,} keys>"

    def _run(self, new: Submissions) -> Floats:
        """The point and the quantiles for each new row."""
        rows, places, answers = self._admit(new)
        origins = np.unique(new.origin[new.forecast & (new.origin >= self._origin)])
        # A label is learnt at the first new origin after its row's own, but not before its time.
        after = np.searchsorted(origins, np.maximum(rows["origin"], self._origin), "right")
        turns = np.maximum(after, np.searchsorted(origins, rows["time"]))
        labelled, asked = np.isfinite(rows["y"]), np.isin(rows["origin"], origins)
        due = dict(_groups(turns, np.flatnonzero(labelled)))
        for turn, (origin, own) in enumerate(_groups(rows["origin"], np.flatnonzero(asked))):
            self._origin = origin
            self._learn(rows, due.get(turn, own[:0]))
            self._serve(rows, own)

        answers[places >= 0] = rows["served"][places[places >= 0]]
        rows["overdue"] = rows["overdue"] + len(origins) - turns
        waits = (rows["overdue"] < PATIENCE) & ~(labelled & (turns < len(origins)))
        self._waiting = _take(rows, waits)
        ids = {"key": _codes(self._keys, new.keys)[new.key], "origin": new.origin, "time": new.time}
        self._settled = _take(ids | {"served": answers}, (places < 0) | ~waits[places])
        return answers

    # Taking in a frame

    def _admit(self, new: Submissions) -> tuple[Table, Any, Floats]:
        """The waiting rows and the new ones, and the place among them of each row of the frame.

        A row that has been learnt has the place -1, and its answer is in the last array.
        """
        if new.dated != self._dated:
            raise TypeError(f"the model's times were {'dates' if self._dated else 'numbers'}")
        for level in sorted(set(new.levels) - set(self.levels)):
            raise ValueError(f"the level {level} is new, and the model has {self.levels}")
        experts = _codes(self._experts, new.experts)
        ids = {"key": _codes(self._keys, new.keys)[new.key], "origin": new.origin, "time": new.time}
        places, settled = _find(ids, self._waiting, IDS), _find(ids, self._settled, IDS)
        fresh, current = (places < 0) & (settled < 0), new.origin >= self._origin
        for i in np.flatnonzero(fresh & ~current & new.forecast).tolist():
            raise ValueError(
                f"{new.describe(i)}: the model has gone past this origin, and the row was not in "
                "the last call. Leave it out, or start again without model="
            )
        answers = np.full((len(fresh), 1 + len(self.levels)), np.nan)
        if self._settled:
            answers[settled >= 0] = self._settled["served"][settled[settled >= 0]]

        rows = self._extend(_take(ids, fresh))
        places[fresh] = np.arange(len(rows["y"]) - fresh.sum(), len(rows["y"]))
        # Nothing has been learnt since the last origin, so its forecasts may still be revised.
        new.write(rows["forecasts"], np.where(current, places, -1), experts, self.levels)
        # A label is its row's own, or else that of any row with its key and time.
        own = np.isfinite(new.y)
        labels = _take(ids | {"y": new.y}, own)
        found = _find(rows, labels, ["key", "time"])
        lacking = (found >= 0) & np.isnan(rows["y"])
        rows["y"][lacking] = labels["y"][found[lacking]]
        rows["y"][places[own & (places >= 0)]] = new.y[own & (places >= 0)]
        return rows, places, answers

    def _extend(self, ids: Table) -> Table:
        """The waiting rows, then blank ones with these ids. Every record gets room for them."""
        n, width, experts = len(ids["key"]), 1 + len(self.levels), len(self._experts)
        if n * experts * width > CELLS:
            raise ValueError(
                f"{n:,} rows of {experts:,} experts and {width - 1} levels are over {CELLS:,} "
                "numbers: send fewer origins in each call, and pass the model on"
            )
        # Horizons within a factor of √2 share a record, so months of any length count as one.
        lead = (ids["time"] - ids["origin"]).astype(float)
        codes, horizons = pd.factorize(np.round(2 * np.log2(np.maximum(lead, 1e-300))))
        rows = ids | {
            "horizon": _codes(self._horizons, horizons.tolist())[codes],
            "y": np.full(n, np.nan),
            "overdue": np.zeros(n, int),
            "forecasts": np.full((n, experts, width), np.nan),
            "served": np.full((n, width), np.nan),
            "choices": np.full((n, 3, width), np.nan),
        }
        if earlier := dict(self._waiting):
            earlier["forecasts"] = _widen(earlier["forecasts"], experts, axis=1, fill=np.nan)
            rows = {name: np.concatenate([earlier[name], rows[name]]) for name in rows}
        for mixture in self._mixtures:
            mixture.reserve(len(self._keys), len(self._horizons), experts)
        self._labels = _widen(self._labels, len(self._keys), fill=np.nan)
        self._errors = _widen(self._errors, len(self._keys))
        return rows

    # One origin

    def _serve(self, rows: Table, own: Any) -> None:
        self._present = np.zeros(rows["forecasts"].shape[1:], bool)
        for part in np.array_split(own, 1 + len(own) * rows["forecasts"][0].size // CHUNK):
            forecasts = rows["forecasts"][part]
            self._present |= np.isfinite(forecasts).any(axis=0)
            forecasts[self._wild(forecasts, rows["key"][part])] = np.nan
            rows["forecasts"][part] = forecasts
            for mixture, live, columns, found in self._cases(rows, part):
                rows["served"][live, columns], rows["choices"][live, :, columns] = mixture.blend(
                    found
                )
            pointless = part[np.isnan(forecasts[..., 0]).all(axis=1)]
            quantiles = rows["served"][pointless, 1:]
            rows["served"][pointless, 0] = blends.middle(quantiles, np.array(self.levels))

    def _wild(self, forecasts: Floats, keys: Any) -> Any:
        """Which experts are far from the others on each row, and also from the key's labels."""
        low, high = blends.over_levels(np.fmin, forecasts), blends.over_levels(np.fmax, forecasts)
        lowest, highest, last = self._labels[keys].T[..., None]
        centre = blends.median(np.hstack([low / 2 + high / 2, last]))[:, None]
        reach = np.maximum(high - centre, centre - low)
        usual = np.maximum(blends.median(reach, lower=True)[:, None], LEVEL * np.abs(centre))
        familiar = (low >= 2 * lowest - highest) & (high <= 2 * highest - lowest)
        return (reach / MARGIN > usual) & ~familiar

    def _cases(self, rows: Table, own: Any) -> Iterator[tuple[Mixture, Any, slice, Rows]]:
        """Each mixture, the rows that have forecasts for it, its columns, and its input."""
        forecasts, levels = rows["forecasts"][own], np.array(self.levels)
        given = np.isfinite(forecasts)
        experts = np.flatnonzero(given.any(axis=0).any(axis=1))
        forecasts = forecasts[:, experts]
        points, quantiles = blends.complete(forecasts[..., 0], forecasts[..., 1:], levels)
        bare = np.isnan(forecasts[..., 1:]).all(axis=2)
        kinds = (points[..., None], slice(1)), (quantiles, slice(1, None))
        for mixture, (values, columns) in zip(self._mixtures, kinds, strict=False):
            if (live := given[..., columns].any(axis=1).any(axis=1)).any():
                groups = (rows[name][own[live]] for name in ("key", "horizon"))
                borrowed = bare[live] & bool(len(mixture.levels))
                found = Rows(values[live], mixture.levels, experts, borrowed, *groups)
                yield mixture, own[live], columns, found

    def _learn(self, rows: Table, due: Any) -> None:
        due = due[np.isfinite(rows["served"][due, 0])]
        for mixture in self._mixtures if len(due) else ():
            mixture.recent.fade(0, RECENT)
        for _, own in _groups(rows["time"], due):
            self._follow_keys(rows["key"][own], rows["y"][own], rows["served"][own, 0])
            for mixture, live, columns, found in self._cases(rows, own):
                scale = found.spread
                if len(mixture.levels) < 2:  # the forecasts alone do not tell the noise's size
                    total, count = self._errors[found.keys].T
                    scale = (scale + np.sqrt(total / count)) / 2
                served, choices = rows["served"][live, columns], rows["choices"][live, :, columns]
                outcome = mixture.learn(found, rows["y"][live], scale, served, choices)
                if mixture is self._mixtures[-1]:
                    self._record(found, *outcome)

    def _follow_keys(self, keys: Any, y: Floats, served: Floats) -> None:
        distinct, places = np.unique(keys, return_inverse=True)
        squares = np.bincount(places, np.abs(y - served).clip(max=1e150) ** 2)
        self._errors[distinct] = KEEP * self._errors[distinct] + np.c_[squares, np.bincount(places)]
        lowest, highest, _ = self._labels[keys].T
        self._labels[keys] = np.c_[np.fmin(lowest, y), np.fmax(highest, y), y]

    def _record(self, rows: Rows, weights: Any, own: Any, uniform: Any, losses: Any) -> None:
        """Add a round to the history. When that is full, its points are joined in pairs."""
        by_expert = np.zeros((3, len(self._experts)))
        by_expert[:, rows.experts] = np.sum([weights, rows.awake * (losses - own), rows.awake], 1)
        totals = np.array([len(own), own.sum(), uniform.sum()])
        points = [*self._history, {"origin": self._origin, "totals": totals, "experts": by_expert}]
        if len(points) > 1 and points[-2]["origin"] == self._origin:
            points[-2:] = [_join(*points[-2:])]
        if len(points) > POINTS:
            i = np.argmin([point["totals"][0] for point in points[:-2]])
            points[i : i + 2] = [_join(*points[i : i + 2])]
        self._history = points


def _join(first: dict[str, Any], second: dict[str, Any]) -> dict[str, Any]:
    experts = second["experts"] + _widen(first["experts"], second["experts"].shape[1], axis=1)
    return second | {"totals": first["totals"] + second["totals"], "experts": experts}


def _widen(array: Floats, size: int, axis: int = 0, fill: float = 0.0) -> Floats:
    shape = [size - n if i == axis else n for i, n in enumerate(array.shape)]
    return np.concatenate([array, np.full(shape, fill)], axis)


def _codes(known: list[Hashable], names: list[Any]) -> Any:
    """Each name's place in `known`, which takes in the new ones."""
    places = {name: i for i, name in enumerate(known)}
    found = np.array([places.setdefault(name, len(places)) for name in names], int)
    known[:] = places
    return found


def _take(table: Table, rows: Any) -> Table:
    return {name: column[rows] for name, column in table.items()}


def _find(rows: Table, table: Table, by: list[str]) -> Any:
    """Each row's last place in the table, or -1."""
    if not table:
        return np.full(len(rows["key"]), -1)
    wanted, index = (pd.MultiIndex.from_arrays([t[name] for name in by]) for t in (rows, table))
    places = np.flatnonzero(~index.duplicated(keep="last"))
    return np.append(places, -1)[index[places].get_indexer(wanted)]


def _groups(values: Any, rows: Any) -> Iterator[tuple[Any, Any]]:
    """Each of the values that these rows have, in rising order, with its rows."""
    rows = rows[np.argsort(values[rows], kind="stable")]
    distinct, starts = np.unique(values[rows], return_index=True)
    return zip(distinct.tolist(), np.split(rows, starts[1:]), strict=False)
