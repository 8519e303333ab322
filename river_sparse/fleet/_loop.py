"""The serial loop over a partition's keys, and what must first be known of the whole frame."""

from collections.abc import Callable, Hashable, Iterator
from dataclasses import dataclass, field
from itertools import pairwise
from typing import Any

import numpy as np

from river_sparse._base.cached import cached_property
from river_sparse._rows.reading import Spelling
from river_sparse.fleet._cells import cells, spelling_of
from river_sparse.fleet._ledger import duplicate
from river_sparse.fleet._roles import Roles
from river_sparse.fleet._stream import RowError
from river_sparse.fleet._times import read_times

ORDER = "order"  # a column for the row's place in the frame, to break ties in time


@dataclass
class Loop:
    """`kind` runs a partition's keys as `job` says. `facts` are those of the whole fleet."""

    kind: type["Partition"]
    job: Any
    roles: Roles
    header: Any  # the user's names of the shown columns, as an index of the frame's kind
    facts: dict[str, Any] = field(default_factory=dict)

    def settle(self, known: dict[str, Any], over_parts: Callable[[str], Any]) -> None:
        """Add to the `known` facts. `over_parts` calls one of our methods on each partition."""
        spellings = dict(known.get("spellings", {}))
        for part in over_parts("spellings"):
            spellings |= {name: shown | spellings.get(name, {}) for name, shown in part.items()}
        self.facts = known | {"spellings": spellings, "calls": known.get("calls", 0) + 1}
        self.facts |= self.kind.agree(self.job, self.facts, lambda: over_parts("evidence"))

    def keys(self, rows: Any) -> list[Hashable]:
        return self.roles.read_keys(rows)[1]

    def spellings(self, rows: Any) -> dict[Hashable, Spelling]:
        roles = self.roles
        read = [column for column in {roles.time, roles.target, *roles.features} if column]
        found = {roles.names[column]: spelling_of(rows[column]) for column in read}
        return {name: spelling for name, spelling in found.items() if spelling}

    def evidence(self, rows: Any) -> Any:
        return self.kind(self, rows).evidence()

    def __call__(self, rows: Any, *earlier: dict[Any, Any]) -> tuple[Any, dict[Any, Any]]:
        """The answers, and the trained models."""
        roles, partition = self.roles, self.kind(self, rows)
        models = {name: model for part in earlier for name, model in part.items()}
        answers: list[Any] = []
        for name, span in partition.spans():
            try:
                model = duplicate(models[name]) if name in models else None
                models[name], found = partition.run(model, span)
            except RowError as failure:
                error, at = failure.__cause__, partition.order[span.start + failure.args[0]]
                moment = f"{roles.names[roles.time]}={rows[roles.time].iloc[at]}"
                where = f"{roles.describe(name)}, {moment}"
                raise ValueError(f"{where}: {type(error).__name__}: {error}") from error
            answers += found
        shown = rows[roles.shown].iloc[partition.order].set_axis(self.header, axis="columns")
        return partition.answers(shown, answers), models


class Partition:
    """Some keys' rows. `order` sorts them by key and then by time, and `times` is in that order."""

    def __init__(self, loop: Loop, rows: Any) -> None:
        self.job, self.roles, self.facts, self.rows = loop.job, loop.roles, loop.facts, rows
        self.codes, self.keys = self.roles.read_keys(rows)
        time = self.roles.time
        times = read_times(rows[time], self.roles.names[time], self.spelling(time))
        self.order = np.lexsort([rows[ORDER], times.ranks, self.codes])
        self.times = times.take(self.order)
        self.names = [self.roles.names[column] for column in self.roles.features]

    def spans(self) -> Iterator[tuple[Hashable, slice]]:
        ends = pairwise([0, *np.cumsum(np.bincount(self.codes)).tolist()])
        return zip(self.keys, (slice(*pair) for pair in ends), strict=True)

    def spelling(self, column: str) -> Spelling:
        return self.facts["spellings"].get(self.roles.names[column], {})

    @cached_property
    def features(self) -> list[Any]:
        return [cells(self.rows[c], self.spelling(c))[self.order] for c in self.roles.features]

    def evidence(self) -> Any:
        """What `agree` needs of this partition."""

    @staticmethod
    def agree(job: Any, facts: dict[str, Any], evidence: Callable[[], Any]) -> dict[str, Any]:
        """More facts, from every partition's `evidence`."""
        return {}

    def run(self, model: Any, span: slice) -> tuple[Any, list[Any]]:
        """Train a key's model, or a new one if it is None, on these sorted rows."""
        raise NotImplementedError

    def answers(self, shown: Any, answers: list[Any]) -> Any:
        raise NotImplementedError
