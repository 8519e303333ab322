"""Hands a model's rows to the selection, and keeps the answer until another row is learnt."""

from typing import Any

import numpy as np

from river_sparse._linear.glm.family import family_of
from river_sparse._linear.glm.likelihood import Likelihood
from river_sparse._linear.head import Head
from river_sparse._linear.memory.memory import Memory
from river_sparse._linear.memory.tables import Columns
from river_sparse._linear.model import Model
from river_sparse._linear.selection.autocorrelation import Autocorrelation
from river_sparse._linear.selection.evidence import Candidates, Evidence
from river_sparse._linear.selection.frozen import SupportFit, frozen_fits, is_whole
from river_sparse._linear.selection.request import Request, read_request

REMEMBERED = 8  # answers; more cost memory


def support_fits(
    model: Model, terms: Any = None, keep: Any = (), drop: Any = (), signs: Any = None
) -> list[SupportFit]:
    """One for each score. Callers share them, and must not change them."""
    memory, findings = model.memory, model.findings()
    if "names" not in findings:
        findings["names"] = memory.named(memory.live())
    request = read_request(findings["names"], terms, keep, drop, signs)
    if request.signs and model.head.loss is None:
        raise ValueError(
            "signs need a prediction that can rise, and classes have no order: "
            "use SABOAClassifier on one class against the others"
        )
    answers = findings.setdefault("fits", {})
    if request not in answers:
        if len(answers) >= REMEMBERED:
            del answers[next(iter(answers))]
        answers[request] = fits(memory, model.head, request)
    return answers[request]


def fits(memory: Memory, head: Head, request: Request) -> list[SupportFit]:
    whole = is_whole(request, len(memory.live()))
    first = head.fitted_since() if whole else head.first_row(memory)
    latest = np.flatnonzero(memory.history.column("weights"))
    latest = latest[latest >= first - memory.history.first]
    if not len(latest) or head.family_loss() == 1:
        levels = head.centre_scores(memory) if head.loss else [0.0] * head.family_loss()
        return [SupportFit(float(level), np.nan, {}, {}, {}) for level in levels]
    kept = [memory.features.names.find(name) for name in request.keep]
    return frozen_fits(evidence(memory, head, kept, whole, first, latest), request, whole)


def evidence(
    memory: Memory, head: Head, needed: list[int], whole: bool, first: int, latest: Any
) -> Evidence:
    """`latest` lists the rows of the history that count, from number `first` on."""
    features, history, live = memory.features, memory.history, memory.live()
    weights = head.weights(memory, live)
    if whole:
        needed = needed + live[weights.any(axis=0)].tolist()
    found = head.all_rows(memory, needed, first)
    columns = found[0] if found else Columns(features, live, head.centres(memory))
    family = family_of(history.rows().some(latest), head.family_loss())
    at_hand = Likelihood(columns.design(history, latest), family)

    ids, centres = columns.ids, columns.field("centre")
    candidates = Candidates(
        names=memory.named(ids),
        centres=centres,
        scales=1 / columns.field("inverse_scale"),
        reach=np.maximum(centres - columns.field("low"), columns.field("high") - centres),
        replicated=columns.field("count") > bool(found),  # sums do not show a feature's lone row
        weights=weights[:, np.searchsorted(live, ids)],
        former=head.former_weights(memory, ids),
    )
    is_steady = first == head.fitted_since()
    autocorrelation = Autocorrelation(at_hand, is_steady) if features.ordered else None
    likelihood = found[1] if found else at_hand
    return Evidence(likelihood, candidates, len(live), head.radius, autocorrelation)
