"""Train several regressors, and combine their forecasts."""

from collections.abc import Hashable, Iterable, Iterator, Mapping
from typing import Any

import numpy as np
from river import base, linear_model, optim, preprocessing

from river_sparse._base.lock import exclusive
from river_sparse._base.saving import public
from river_sparse._combining.combiner import forecast_loss
from river_sparse._combining.ensemble import Ensemble
from river_sparse._combining.members import Forecasts, Members, predict_one
from river_sparse._combining.panel import Panel, lanes_of, read_label
from river_sparse._combining.served import Lesson, Served
from river_sparse._rows.cells import read_weight
from river_sparse._rows.frames import Batch, each_row


@public()
class BOAEnsemble(Ensemble, base.MiniBatchRegressor):
    """Trains regressors side by side, and predicts a weighted mean of their forecasts.

    The weights are those of `BOAAggregator`, and need no learning rate. A model that predicts
    `None`, NaN or infinity, or that diverges, sits the row out and goes on learning. If some
    models have `predict_quantiles_one`, so has the ensemble, and it learns on the pinball loss.

    The ensemble is also the list, or the dict, of its models. Add, remove or reorder them at any
    row: each keeps its own record, and a new one starts as a newcomer.

    Parameters
    ----------
    models
        Regressors or pipelines: a list, or a dict by name. They are trained in place.
    loss
        A convex regression loss from `river.optim.losses`, or your own. The default is `Squared`.
        It scores the models, each of which trains on its own loss.
    prior
        A positive number for each model, in proportion to its first weight: a list for a list of
        models, and a dict for a dict. A model without one has 1.
    rule
        `"adaptive"`, or `"squint"` for a proved regret bound. See `BOAAggregator`.
    bound
        For `"squint"`, the bound E on a row's regret. See `BOAAggregator`.
    on_error
        With `"raise"`, a model's error comes through with the model's name, and the weights stay
        as they were. With `"warn"`, it becomes a warning, and the model sleeps on that row.
    row_id
        The field of `x` that identifies a row whose label comes late, if rows have one. It does
        the job of `delay="auto"` with no guessing. The models do not see this field.
    max_pending
        How many rows' forecasts are kept for late labels. Past that, `row_id` drops the oldest, and
        `delay="auto"` keeps a sample.
    delay
        How late the labels come. With `"auto"`, a label scores the forecasts that were served for
        its row. With a number of rows, it scores copies of the models that lag by that many, which
        doubles the work. 0 and 1 say that labels come on time.

    Attributes
    ----------
    weights
        Each model's weight, as a list or a dict like `models`. They sum to 1.

    Examples
    --------
    >>> from river import datasets, evaluate, linear_model, metrics, optim, preprocessing
    >>> from river_sparse import BOAEnsemble

    >>> model = preprocessing.StandardScaler() | BOAEnsemble([
    ...     linear_model.LinearRegression(optimizer, intercept_lr=0.1)
    ...     for optimizer in [optim.SGD(0.01), optim.RMSProp(), optim.AdaGrad()]
    ... ])
    >>> evaluate.progressive_val_score(datasets.TrumpApproval(), model, metrics.MAE())
    MAE: 0.430...

    """

    _role = "regressor"

    def __init__(
        self,
        models: Iterable[Any] | Mapping[Any, Any],
        loss: optim.losses.RegressionLoss | None = None,
        prior: Iterable[float] | Mapping[Any, float] | None = None,
        rule: str = "adaptive",
        bound: float | None = None,
        on_error: str = "raise",
        row_id: Hashable | None = None,
        max_pending: int = 10_000,
        delay: int | str = "auto",
    ) -> None:
        mixing = {"loss": forecast_loss(loss), "rule": rule, "bound": bound, "delay": delay}
        super().__init__(models, prior, on_error, row_id, max_pending, **mixing)
        self.loss = optim.losses.Squared() if loss is None else loss

    @classmethod
    def _unit_test_params(cls) -> Iterator[dict[str, Any]]:
        kinds = linear_model.LinearRegression, linear_model.PARegressor
        yield {"models": [preprocessing.StandardScaler() | kind() for kind in kinds]}

    @exclusive
    def predict_one(self, x: Any) -> float:
        """The weighted mean of the models' forecasts."""
        return self._panel.predict(self._serve(x))

    @exclusive
    def predict_quantiles_one(self, x: Any) -> dict[float, float]:
        """`{level: quantile}` from the models that give quantiles, as in `BOAAggregator`."""
        self._panel.predict(self._serve(x))
        return self._panel.quantiles()

    @exclusive
    def predict_many(self, X: Any) -> Any:
        """A series with the prediction for each row of a frame."""
        batch, asked = self._serve_many(X)
        return batch.series(np.array([self._panel.predict(f) for f in asked], float))

    @exclusive
    def learn_predict_one(self, x: Any, y: float, w: float = 1.0) -> float:
        """Learn a row, and return the prediction from before it. Each model is asked once."""
        self._sync()
        draft: dict[Hashable, Any] = {}
        label, weight = self._read_label(y, draft), read_weight(w)
        row, features = self._split(x)
        self._timing.needs_receipt(features)  # the label is at hand, so none is kept
        served = self._recall(row, features, serves=True)
        assert served is not None
        prediction = self._panel.predict(served["forecasts"])
        self._learn(row, features, label, weight, served)
        self._panel.spellings.learn(draft)
        return prediction

    def _ask(self, members: Members, x: Any) -> Forecasts:
        return members.add_quantiles(members.ask(x, predict_one, self._report), x, self._report)

    def _read_label(self, y: Any, draft: dict) -> float:
        number = y if type(y) is float else self._panel.spellings.read_label(y, draft)
        return read_label(number, self._panel.loss)

    def _read_labels(self, batch: Batch, y: Any, draft: dict) -> list[Any]:
        numbers = batch.labels(y, self._panel.spellings, draft).tolist()
        return each_row(batch.frame, lambda y: read_label(y, self._panel.loss), numbers)

    def _receipt(self, panel: Panel, forecasts: Forecasts) -> Any:
        return panel.serve(forecasts)

    def _errors(self, served: Served, y: Any) -> dict[int | None, float]:
        if not (lanes := lanes_of(served["receipt"])):
            return {}
        points = {key: f for key, f in served["forecasts"].items() if type(f) is float}
        return {None: y - lanes[-1]} | {key: y - f for key, f in points.items()}

    def _lesson(self, forecasts: Forecasts, y: Any, w: float, receipt: Any) -> Lesson:
        return {"kind": 0, "x": forecasts, "y": y, "w": w, "receipt": receipt}
