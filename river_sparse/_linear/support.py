"""Hands a model's rows to the selection, and keeps the answer until another row is learnt."""

from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from river_sparse._linear.head import Head
from river_sparse._linear.memory.history import History
from river_sparse._linear.memory.memory import Memory
from river_sparse._linear.model import Model
from river_sparse._linear.selection.evidence import Candidates, Evidence
from river_sparse._linear.selection.families import Family, Rows, Softmax, family_of
from river_sparse._linear.selection.frozen import SupportFit, frozen_fits, is_whole
from river_sparse._linear.selection.likelihood import Likelihood
from river_sparse._linear.selection.request import Request, read_request
from river_sparse._linear.selection.spells import Spells
from river_sparse._linear.selection.summed import Parabolas, Summed
from river_sparse._linear.stream.head import StreamHead
from river_sparse._linear.stream.lasting import STRICT
from river_sparse._linear.table.head import TableHead

FIELDS = ("labels", "weights", "observations")
REMEMBERED = 8  # answers; more cost memory


def support_fits(
    model: Model, terms: Any = None, keep: Any = (), drop: Any = (), signs: Any = None
) -> list[SupportFit]:
    """One for each score. Callers share them, and must not change them."""
    memory, findings = model.memory, model.findings()
    if "names" not in findings:
        findings["names"] = memory.named(memory.live())
    request = read_request(findings["names"], terms, keep, drop, signs)
    if request.signs and count_classes(model.head) is not None:
        raise ValueError(
            "signs need a prediction that can rise, and classes have no order: "
            "use SABOAClassifier on one class against the others"
        )
    answers = findings.setdefault("fits", {})
    if request not in answers:
        if len(answers) >= REMEMBERED:
            del answers[next(iter(answers))]
        answers[request] = Source(memory, model.head).fits(request)
    return answers[request]


def count_classes(head: Head) -> int | None:
    """None for a head with one score."""
    classes = getattr(head, "classes", None)
    return None if classes is None else len(classes)


class Source(NamedTuple):
    """Reads a memory as the head's fits do."""

    memory: Memory
    head: Head

    def fits(self, request: Request) -> list[SupportFit]:
        memory, head = self
        count = count_classes(head)
        if not self.latest_rows().any() or count == 1:
            levels = head.centre_scores(memory) if count is None else [0.0] * count
            return [SupportFit(float(level), np.nan, {}, {}, {}) for level in levels]
        return frozen_fits(self.evidence(request), request)

    def evidence(self, request: Request) -> Evidence:
        memory, head = self
        ids, features = memory.live(), memory.features
        weights = head.weights(memory, ids)
        needed = [features.names.find(name) for name in request.keep]
        if is_whole(request, len(ids)):
            needed += ids[weights.any(axis=0)].tolist()
        used, likelihood = self.all_rows(needed) or (ids, None)
        if likelihood is not None:  # sums do not show that a weight would rest on one row
            likelihood.attested[1:] &= features.column("count")[used] > 1
        latest = self.likelihood(memory.history, used, self.latest_rows())
        centres = head.centres(memory)[used]
        ends = features.column("low")[used], features.column("high")[used]
        reach = np.maximum(centres - ends[0], ends[1] - centres)
        former = np.zeros(len(features.names.names))
        if isinstance(head, StreamHead):
            points = head.lasting.points
            former[points.members.array] = points.weights.array[: points.size, STRICT]
        weights = weights[:, np.searchsorted(ids, used)]
        columns = Candidates(memory.named(used), centres, reach, weights, former[used])
        spells = Spells(latest) if features.ordered else None
        return Evidence(likelihood or latest, columns, len(ids), head.radius, spells)

    def latest_rows(self) -> Any:
        """Mark the rows of the history that count, since the last lasting change."""
        history = self.memory.history
        marks = history.column("weights") > 0
        if isinstance(self.head, StreamHead):
            marks[: max(0, self.head.lasting.start - history.first)] = False
        return marks

    def all_rows(self, needed: list[int]) -> tuple[Any, Likelihood] | None:
        """The features and likelihood that also cover the rows that have left, if any have."""
        memory, head = self
        if isinstance(head, TableHead):
            return self.all_of_a_table(head, needed)
        if not isinstance(head, StreamHead) or head.lasting.gram.start >= memory.history.first:
            return None
        lasting = head.lasting.up_to_date(memory.history, memory.features)
        gram, sample, ids = lasting.gram, lasting.sample, lasting.points.members.array
        if len(sample.column("size")) == gram.count:
            return memory.live(), self.likelihood(sample.rows, memory.live(), slice(None))
        if not np.isin(needed, ids).all():
            return None
        multiples = sample.multiples()
        multiples *= gram.count / multiples.sum()
        family = self.family(sample.rows, slice(None), multiples)
        targets, weights, scores = map(sample.column, ("target", "weight", "score"))
        parabolas = Parabolas(targets, weights * multiples, scores)
        return ids, Summed(self.design(sample.rows, ids), family, parabolas, *gram.moments())

    def all_of_a_table(self, head: TableHead, needed: list[int]) -> tuple[Any, Likelihood] | None:
        moments, history = head.moments(self.memory), self.memory.history
        if moments is None or not np.isin(needed, moments[0]).all():
            return None
        (ids, matrix, level, count), rows = moments, self.latest_rows()
        labels, weights, observations = (history.column(field)[rows] for field in FIELDS)
        observations *= weights / head.departed.weights(history, len(rows))[rows]
        given = Rows(labels, weights, observations * count / observations.sum())
        X, parabolas = self.design(history, ids)[rows], Parabolas(labels, weights, labels)
        return ids, Summed(X, family_of(given, head.loss), parabolas, matrix, level)

    def likelihood(self, history: History, ids: Any, rows: Any) -> Likelihood:
        return Likelihood(self.design(history, ids)[rows], self.family(history, rows))

    def family(self, history: History, rows: Any, multiples: Any = 1.0) -> Family:
        labels, weights, observations = (history.column(field)[rows] for field in FIELDS)
        given = Rows(labels, weights * multiples, observations * multiples)
        if count := count_classes(self.head):
            return Softmax(given._replace(labels=labels.astype(np.intp)), count)
        return family_of(given, self.head.loss)

    def design(self, history: History, ids: Any) -> sparse.csr_array:
        return history.design(ids, self.memory.features, self.head.centres(self.memory))
