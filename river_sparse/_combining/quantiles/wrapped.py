"""The wrapped model and its bands, as a pair."""

import copy
from typing import Any

from cython.cimports.cpython.type import PyType_IsSubtype
from cython.cimports.river_sparse._base.kernel import Kernel
from cython.cimports.river_sparse._base.lock import Lock
from cython.cimports.river_sparse._combining.quantiles.bands import Band, Bands
from cython.cimports.river_sparse._mixing.timing import Timing
from river.compose import Pipeline

from river_sparse._base.arguments import as_float
from river_sparse._combining.combiner import Combiner


def ask(model: Any, bands: Bands, timing: Timing, x: Any, forecast: Any) -> Band:
    """Serve a row to the user."""
    band = serve(model, bands, x, forecast)
    timing.served(x, band)
    return band


def teach(
    model: Any, bands: Bands, timing: Timing, lock: Lock, x: Any, y: float, w: float, options: dict
) -> None:
    """Train the model and then the bands, so that the model may still refuse the row."""
    pair = None
    if timing.trails():
        pair = timing.twin.pair or copy.deepcopy([model, bands])
    band = timing.recall(x) if pair is None else serve(pair[0], pair[1], x, pair[0].predict_one(x))
    if band is None:
        band = serve(model, bands, x, model.predict_one(x))
    lock.hold()
    model.learn_one(x, y, **options)
    lock.begin()
    bands.learn(x, y, w, band)
    if pair is not None:
        timing.twin.pair = pair
    timing.learnt(None if pair is None else [copy.copy(x), y, w, options, band])


def serve(model: Any, bands: Bands, x: Any, forecast: Any) -> Band:
    """The band around the model's `forecast` for x."""
    number = forecast if type(forecast) is float else as_float(forecast)
    return bands.serve(x, number, experts(model, x))


def experts(model: Any, x: Any) -> list[float]:
    """The forecasts that an aggregator or an ensemble combines, also at the end of a pipeline."""
    piped = PyType_IsSubtype(type(model), Pipeline)  # isinstance is slow on abstract classes
    if not PyType_IsSubtype(type(model._last_step if piped else model), Combiner):
        return []
    if piped:
        x, model = model._transform_one(x)
    return [vote.forecast for vote in model.explain_one(x).values() if vote.weight > 0]


class TrailingBands(Kernel):
    """With a fixed delay, `pair` has copies of the model and the bands, from the first label on."""

    def __init__(self) -> None:
        self.pair: list[Any] = []

    def learn(self, x: Any, y: float, w: float, options: dict[str, Any], band: Band) -> None:
        model, bands = self.pair
        model.learn_one(x, y, **options)
        bands.learn(x, y, w, band)
