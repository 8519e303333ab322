"""What a fleet remembers of a key between calls.

It is kept on the key's model, as plain data, so that it goes wherever the model is saved or sent.
"""

import contextlib
import copy
import pickle
from collections import defaultdict
from typing import Any

import numpy as np

from river_sparse._base.saving import FORMAT, MIGRATIONS
from river_sparse._linear.estimators import _Linear

ATTRIBUTE = "_fleet_ledger"
RECENT = 400  # rows that are remembered besides the last call's. More allow a wider window.
WAITING = 10_000  # rows that wait for a label; past it the oldest is forgotten
MOST = 100_000  # rows that are remembered in all
LONE = 8  # rows with no tie, after which a time names one row. Fewer refuse more real ties.
Table = dict[str, Any]  # arrays of one length


class Ledger:
    """`rows` has the latest rows' `time`, and what `run` or `forecast` keeps of them.

    `facts` is what the whole fleet knew at the last call. `state` is the key's own.
    """

    def __init__(self, model: Any) -> None:
        kept = dict(getattr(model, "__dict__", {}).get(ATTRIBUTE, {}))
        for number in range(kept.get("format", 3), FORMAT) if kept else ():
            MIGRATIONS[number](self, kept)
        self.rows: Table = kept.get("rows", {})
        self.facts: dict[str, Any] = kept.get("facts", {})
        self.state: dict[str, Any] = kept.get("state", {})

    def attach(self, model: Any) -> None:
        getattr(model, "__dict__", {})[ATTRIBUTE] = {"format": FORMAT, **vars(self)}

    def match(self, rows: Table) -> Any:
        """The place in the ledger of each row that has come before, and -1 for the others.

        `features` and `label` are fingerprints, and the label's is 0 if it is missing.
        """
        places, ours = np.full(len(rows["time"]), -1), self.rows
        if not ours or not (free := np.isin(ours["time"], rows["time"], kind="sort")).any():
            return places
        waiting, labelled = ours["label"] == 0, rows["label"] != 0
        is_lone = all(len(set(own["time"].tolist())) == len(own["time"]) for own in (ours, rows))
        for names, candidates, wanted in [
            (["time", "features", "label"], True, True),
            (["time", "features"], waiting, True),
            (["time", "features"], True, True),
            (["time"], waiting, labelled),  # the features were revised
            (["time"], is_lone and len(free) >= LONE, True),
        ]:
            found = defaultdict(list)
            for k, row in _listed(ours, names, free & candidates)[::-1]:
                found[row].append(k)
            for i, row in _listed(rows, names, (places < 0) & wanted):
                if found.get(row):
                    places[i] = found[row].pop()
            free[places[places >= 0]] = False
        return places

    def keep(self, rows: Table, current: Any, waiting: Any) -> Any:
        """Keep the latest of these rows, and those of the call or that wait. Give the others."""
        kept = current.copy()
        kept[-RECENT:], self.rows = True, rows
        if len(kept) > RECENT:
            kept[np.flatnonzero(waiting)[-WAITING:]] = True
            kept[np.flatnonzero(kept)[:-MOST]] = False
            self.rows = take(rows, kept)
        return ~kept


def take(table: Table, rows: Any) -> Table:
    return {name: column[rows] for name, column in table.items()}


def join(first: Table, second: Table) -> Table:
    """The rows of both, in the second's columns. The first may be empty."""
    return {k: np.concatenate([first[k], v]) for k, v in second.items()} if first else dict(second)


def duplicate(model: Any) -> Any:
    """A deep copy. A pickle makes it many times faster, but for a model that is mostly arrays."""
    if not isinstance(model, _Linear):
        with contextlib.suppress(pickle.PickleError, AttributeError, TypeError):  # as with a lambda
            return pickle.loads(pickle.dumps(model, pickle.HIGHEST_PROTOCOL))
    return copy.deepcopy(model)


def _listed(table: Table, names: list[str], chosen: Any) -> list[tuple[int, Any]]:
    places = np.flatnonzero(chosen)
    cells = zip(*(table[name][places].tolist() for name in names), strict=True)
    return list(zip(places.tolist(), cells, strict=True))
