"""What a fleet remembers of a key between calls.

It is kept on the key's model, as plain data, so that it goes wherever the model is saved or sent.
"""

import math
from collections import defaultdict
from typing import Any

ATTRIBUTE = "_fleet_ledger"
CAPACITY = 10_000  # rows that wait for a label; past it the oldest is forgotten


class Ledger:
    """`rows` were predicted with no label: each is a time, a fingerprint, a method and its answer.

    `due` says when the last of the labels that were learnt ahead of their delay would have come.
    `series` is a forecaster's: how many `rows` it has learnt, the time of the `last`, their `freq`,
    and the `labels` of the last season.
    """

    def __init__(self, model: Any) -> None:
        kept = getattr(model, "__dict__", {}).get(ATTRIBUTE, {})
        self.rows: list[tuple[Any, int, str, Any]] = kept.get("rows", [])
        self.due: dict[str, Any] = kept.get("due", {})
        self.series: dict[str, Any] = kept.get("series", {"rows": 0, "freq": None, "labels": []})

    def attach(self, model: Any) -> None:
        attributes = getattr(model, "__dict__", {})
        attributes.pop(ATTRIBUTE, None)
        if self.rows or self.due or self.series["rows"]:
            attributes[ATTRIBUTE] = vars(self)

    def remember(self, label: float, period: float) -> None:
        """Count a step. A missing label is taken from the season, or else the step, before."""
        labels = self.series["labels"]
        if labels and not math.isfinite(label):
            label = labels[-round(period) if len(labels) >= period else -1]
        labels.append(label)
        del labels[: -math.ceil(period) - 1]
        self.series["rows"] += 1

    def add(self, rows: list[tuple[Any, int, str, Any]]) -> None:
        self.rows = (self.rows + rows)[-CAPACITY:]

    def match(
        self, rows: list[tuple[Any, int]], labelled: list[bool], method: str
    ) -> tuple[dict[int, Any], list[int]]:
        """Find which of these rows have come before, and strike off those that now have a label.

        It gives the first answer to each row that is unchanged, by its place, and the places of
        the labelled rows that come at a waiting row's time with other features.
        """
        waiting = defaultdict(list)
        for k, row in reversed(list(enumerate(self.rows))):
            waiting[row[:3]].append(k)
        same = {i: ks.pop() for i, row in enumerate(rows) if (ks := waiting.get((*row, method)))}
        unmatched: dict[Any, list[int]] = defaultdict(list)
        for (time, _, _), ks in waiting.items():
            unmatched[time] += ks
        revised = {
            i: ks.pop()
            for i, (time, _) in enumerate(rows)
            if labelled[i] and i not in same and (ks := unmatched.get(time))
        }
        answers = {i: self.rows[k][3] for i, k in same.items()}
        done = {k for i, k in (same | revised).items() if labelled[i]}
        self.rows = [row for k, row in enumerate(self.rows) if k not in done]
        return answers, list(revised)
