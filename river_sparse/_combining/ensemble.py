"""What the ensembles of regressors and of classifiers share: the steps of a row.

To predict, an ensemble asks its models and mixes their forecasts. To learn, it recalls what they
served for the row, trains them, and scores what they served.
"""

import abc
import copy
import sys
import warnings
from collections.abc import Hashable, Iterable, Mapping
from typing import Any, Self

from river import base

from river_sparse._base.arguments import read_count
from river_sparse._base.callers import caller_level
from river_sparse._base.lock import exclusive
from river_sparse._combining.combiner import Combiner, Vote, all_or_nothing
from river_sparse._combining.members import Forecasts, Members
from river_sparse._combining.model_list import ModelList
from river_sparse._combining.panel import Panel
from river_sparse._combining.served import Lesson, Pending, Replay, Served
from river_sparse._mixing.timing import (
    UNSERVED,
    AutoDelay,
    FixedDelay,
    Timing,
    rehearse,
    timing_for,
)
from river_sparse._rows.cells import read_mapping, read_weight
from river_sparse._rows.columns import check_for
from river_sparse._rows.frames import Batch, as_frame, each_row
from river_sparse._rows.records import read_records


class Ensemble(Combiner, ModelList):
    __repr__ = base.Base.__repr__  # and not that of a bare list
    __copy__ = ModelList.copy

    def __init__(
        self,
        models: Iterable[Any] | Mapping[Any, Any],
        prior: Iterable[float] | Mapping[Any, float] | None,
        on_error: str,
        row_id: Hashable | None,
        max_pending: int,
        **mixing: Any,
    ) -> None:
        if on_error not in ("raise", "warn"):
            raise ValueError(f"on_error must be 'raise' or 'warn', not {on_error!r}")
        if not isinstance(row_id, Hashable):
            raise TypeError(f"row_id must be the name of one field of x, not {row_id!r}")
        read_count("max_pending", max_pending)
        self.on_error = on_error
        self.row_id = row_id
        self.max_pending = max_pending
        ModelList.__init__(self, models)
        given = {} if prior is None else self._read_prior(prior)
        # The first models' keys are their places.
        priors = {key: given[name] for key, name in enumerate(self._names()) if name in given}
        Combiner.__init__(self, priors=priors, capacity=sys.maxsize, **mixing)
        self._members, self._pending = Members(), Pending()
        self._sync()

    def _new_timing(self) -> Timing:
        return timing_for(self.delay, lambda: Replay(self._panel, Members()), self.max_pending)

    def _apply_params(self, names: list[str]) -> None:
        super()._apply_params(names)
        if isinstance(self._timing, AutoDelay):
            self._timing.limit(self.max_pending)

    # What differs between regressors and classifiers

    @abc.abstractmethod
    def _ask(self, members: Members, x: Any) -> Forecasts: ...

    @abc.abstractmethod
    def _read_label(self, y: Any, draft: dict) -> Any: ...

    @abc.abstractmethod
    def _read_labels(self, batch: Batch, y: Any, draft: dict) -> list[Any]: ...

    @abc.abstractmethod
    def _receipt(self, panel: Panel, forecasts: Forecasts) -> Any:
        """What `_lesson` needs to know of how this panel mixes these forecasts now."""

    @abc.abstractmethod
    def _lesson(self, forecasts: Forecasts, y: Any, w: float, receipt: Any) -> Lesson:
        """The row as the panel learns it. The models have just learnt it."""

    @abc.abstractmethod
    def _errors(self, served: Served, y: Any) -> dict[int | None, float]:
        """The error of each model that was awake, and under None that of their mix."""

    def _number(self, y: Any) -> float:
        """A label that has been learnt, as a number."""
        return y

    def _count(self, y: Any, w: float) -> None:
        """Take a label that scores no model."""

    # Reports and copies

    @property
    def _mutable_attributes(self) -> set[str]:
        return {"on_error", "row_id", "max_pending", "delay"}

    @property
    @exclusive
    def prior(self) -> Any:
        """The prior of the models that are there now, in their order, or None."""
        self._sync()
        priors, keys = self._panel.priors, self._members.models
        return self._like_models(priors.get(key, 1.0) for key in keys) if priors else None

    @property
    @exclusive
    def weights(self) -> Any:
        """The weights for a row on which every model is awake.

        A model shows 0 if its latest forecast had diverged, or if it gave none in the last 32
        rows learnt. `explain_one` gives the weights of a given row.
        """
        self._sync()
        return self._like_models(self._weights(list(self._members.models)).values())

    @exclusive
    def explain_one(self, x: Any) -> dict[Any, Vote]:
        self._sync()
        votes = self._votes(rehearse(self._ask, (self._members, self._split(x)[1])))
        return dict(zip(self._names(), votes.values(), strict=True))

    def clone(
        self, new_params: dict[str, Any] | None = None, include_attributes: bool = False
    ) -> Self:
        """A new ensemble with the same parameters, over untrained clones of the models.

        With `include_attributes` it is a full copy, which can take no new `models` or `prior`.
        """
        params = dict(new_params or {})
        if not include_attributes:
            models = params.get("models", self._models)
            if isinstance(models, Mapping):
                params["models"] = {name: model.clone() for name, model in models.items()}
            else:
                params["models"] = [model.clone() for model in models]
        elif fixed := sorted(params.keys() & {"models", "prior"}):
            raise ValueError(f"an ensemble cannot keep what it learnt under a new {fixed[0]}")
        return super().clone(params, include_attributes)

    # Predicting

    def _serve(self, x: Any) -> Forecasts:
        self._sync()
        row, features = self._split(x)
        forecasts = self._ask(self._members, features)
        self._remember(row, features, forecasts)
        return forecasts

    def _serve_many(self, X: Any) -> tuple[Batch, list[Forecasts]]:
        self._sync()
        self._check_frame(X, learning=False)
        batch, records, _ = read_records(X)
        rows = each_row(batch.frame, self._split, records)
        asked = each_row(batch.frame, lambda row: self._ask(self._members, row[1]), rows)
        for (row, features), forecasts in zip(rows, asked, strict=True):
            self._remember(row, features, forecasts)
        return batch, asked

    def _remember(self, row: Hashable | None, x: Any, forecasts: Forecasts) -> None:
        if row is not None:
            self._pending.keep(row, self._served(self._panel, forecasts), self.max_pending)
        elif self._timing.needs_receipt(x):
            self._timing.keep(self._served(self._panel, forecasts))

    def _served(self, panel: Panel, forecasts: Forecasts) -> Served:
        return {"forecasts": forecasts, "receipt": self._receipt(panel, forecasts)}

    def _ask_again(self, members: Members, x: Any) -> Forecasts:
        """Ask for the ensemble's own use. Under "auto", the models must not take it for serving."""
        return rehearse(self._ask, (members, x)) if self.delay == "auto" else self._ask(members, x)

    # Learning

    @exclusive
    def learn_one(self, x: Any, y: Any, w: float = 1.0) -> None:
        """Score the models' forecasts for `x` against `y`, and train them.

        The sample weight `w` also goes to each model whose `learn_one` takes one.
        """
        self._sync()
        draft: dict[Hashable, Any] = {}
        label, weight = self._read_label(y, draft), read_weight(w)
        row, features = self._split(x)
        self._learn(row, features, label, weight, self._recall(row, features))
        if draft:
            self._panel.spellings.learn(draft)

    @exclusive
    def learn_many(self, X: Any, y: Any, w: Any = 1.0) -> None:
        """Learn each row of a frame in order, as `learn_one` would. Missing cells are left out."""
        self._sync()
        self._check_frame(X, learning=True)
        batch, records, numeric = read_records(X)
        draft: dict[Hashable, Any] = {}
        labels, weights = self._read_labels(batch, y, draft), batch.weights(w).tolist()
        rows = each_row(batch.frame, self._split, records)
        if not numeric and self.on_error == "raise":
            # A model cannot unlearn, so let it refuse a bad cell before it learns the first row.
            each_row(batch.frame, lambda row: rehearse(self._ask, (self._members, row[1])), rows)

        def learn(i: int) -> None:
            if weights[i] > 0:
                self._learn(*rows[i], labels[i], weights[i], self._recall(*rows[i]))
                self._lock.commit()

        with all_or_nothing(self._panel):
            each_row(batch.frame, learn, range(len(rows)))
        self._panel.spellings.learn(draft)

    def _check_frame(self, X: Any, learning: bool) -> None:
        if self.on_error == "raise":
            frame: Any = as_frame(X)
            seen = frame.drop([self.row_id]) if self.row_id in frame.columns else frame
            check_for(self._members.models.values(), seen.to_native(), learning)

    def _recall(self, row: Hashable | None, x: Any, serves: bool = False) -> Served | None:
        """What the models that are still there served for a row, or None if nobody knows.

        On time they are asked now, which counts as a prediction if the caller `serves` it.
        """
        self._lock.hold()
        timing, served = self._timing, None if row is None else self._pending.rows.get(row)
        if isinstance(timing, FixedDelay):
            timing.twin.follow(self._members)
        if served is None:
            if row is not None and self._pending.overflowed:
                warnings.warn(
                    "a label came for a row whose forecasts are not stored: over "
                    f"max_pending={self.max_pending} rows have waited at once",
                    stacklevel=caller_level(),
                )
            served = timing.recall(x)
            if (twin := timing.stand_in()) is not None and not timing.is_trial():
                served = self._served(twin.panel, self._ask_again(twin.members, x))
        if not served:  # asking also lets the models refuse a row before any has learnt it
            forecasts = (self._ask if serves else self._ask_again)(self._members, x)
            is_lost = served is UNSERVED and self.rule == "adaptive" and not serves
            return None if is_lost else {"forecasts": forecasts, "receipt": None}
        keys = self._members.models
        forecasts = {key: f for key, f in served["forecasts"].items() if key in keys}
        return {"forecasts": forecasts, "receipt": served["receipt"]}

    def _learn(self, row: Hashable | None, x: Any, y: Any, w: float, served: Served | None) -> None:
        if w == 0:
            return
        self._members.train(x, y, w, self._report)
        timing, lesson = self._timing, None
        if served is None:
            self._count(y, w)
        else:
            lesson = self._judge(served, y, w)
        by_id = row is not None and self._pending.rows.pop(row, None) is not None
        if timing.trails():
            timing.learnt([lesson, {"x": copy.copy(x), "y": y}])
        elif not by_id:
            timing.learnt(None)
            if timing.is_watching() and self.rule == "adaptive":
                self._test_itself(timing, x, y, w)
        self._panel.follow(not by_id and timing.is_unasked(), False)

    def _judge(self, served: Served, y: Any, w: float) -> Lesson:
        lesson = self._lesson(served["forecasts"], y, w, served["receipt"])
        self._panel.learn(lesson["x"], lesson["y"], lesson["w"], lesson["receipt"], lesson["kind"])
        return lesson

    def _test_itself(self, timing: Any, x: Any, y: Any, w: float) -> None:
        if (twin := timing.stand_in()) is not None and timing.is_trial():
            served = self._served(twin.panel, self._ask_again(twin.members, x))
            if errors := self._errors(served, y):
                timing.compare(errors.pop(None), errors)
        due = timing.watch(self._number(y), self._number(y))
        if earlier := timing.draw(x, y, w):
            forecasts = self._ask_again(self._members, earlier[0])
            self._judge({"forecasts": forecasts, "receipt": None}, *earlier[1:])
        elif due:
            timing.freeze_models(lambda: Replay(self._panel, self._members))

    # Shared steps

    def _sync(self) -> None:
        """Catch up with any change to the models, also one made directly on `models`."""
        models = self._models.values() if type(self._models) is dict else self._models
        if not self._members.are(models):
            self._check(dict(zip(self._names(), models, strict=True)))
            for key in self._members.become(models):
                self._panel.drop(key)
            if isinstance(self._timing, AutoDelay):  # its frozen copy is of other models
                self._timing.thaw()

    def _split(self, x: Any) -> tuple[Hashable | None, Any]:
        """The row's id, if it has one, and what the models see."""
        if self.row_id is None:
            return None, x
        features = dict(read_mapping(x))
        row = features.pop(self.row_id, None)
        if not isinstance(row, Hashable):
            raise TypeError(f"the row_id field {self.row_id!r} must be hashable, not {row!r:.40}")
        return row, features

    def _report(self, error: Exception, key: int, method: str) -> None:
        models = self._members.models
        name = self._names()[list(models).index(key)]
        culprit = f"expert {name!r} ({models[key]!s:.80}) failed in {method}"
        if self.on_error == "warn":
            warnings.warn(f"{culprit}, which is skipped: {error!r}", stacklevel=caller_level())
            return
        # The error keeps its type. Its arguments may be data, unless they are just its message.
        if error.args in ((), (str(error),)) and culprit not in str(error):
            error.args = (f"{culprit}: {error}",)
        if culprit not in str(error):
            error.add_note(culprit)
        raise error
