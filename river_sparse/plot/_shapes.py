"""The picture of how a trained model's prediction depends on each feature.

It is a partial dependence plot. It only asks for predictions, so it suits any model.
"""

import copy
import datetime
import math
import random
from collections import Counter
from collections.abc import Callable, Collection, Hashable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import narwhals.stable.v2 as nw
import numpy as np
from matplotlib import pyplot
from matplotlib.axes import Axes
from river import base, compose

from river_sparse._base.arguments import read_count
from river_sparse._rows.cells import read_code
from river_sparse._rows.frames import Floats, as_frame
from river_sparse._rows.spellings import read_feature
from river_sparse.plot._axes import GREY, caption, crowd, positions

ROWS = 100  # averaged at each value: more are slower, and give a steadier mean
VALUES = 40  # tried for each number or date: more are slower, and draw sharper corners
CATEGORIES = 12  # the commonest are drawn: more names do not fit under a panel
LINES = 30  # rows with a line of their own
RUG = 2000  # rows that choose the values to try


@dataclass
class Shape:
    """The prediction for each sampled row (down) with the feature set to each of `values`."""

    name: Hashable
    values: list[Any]
    counts: list[int]  # how many rows each value stands for
    predictions: Floats

    def size(self) -> float:
        """How far the feature moves a row's prediction, as a mean variance."""
        centres = np.average(self.predictions, axis=1, weights=self.counts, keepdims=True)
        return np.average((self.predictions - centres) ** 2, axis=1, weights=self.counts).mean()


def feature_shapes(
    model: Any,
    X: Any,
    axes: Any = None,
    *,
    features: Sequence[Hashable] | None = None,
    top: int = 6,
) -> list[Axes]:
    """Draw each feature's fitted shape: the mean prediction as that feature alone is changed.

    The grey lines are single rows. Where they are not parallel, the feature interacts with another.
    Marks along the bottom show where the data lie. It returns the `Axes`, one for each feature.

    The mean is over 100 sampled rows. If two features move together, it takes in combinations
    that never occur. A number is tried at up to 40 values, without the extreme 1% at each end, and
    a category at its 12 commonest.

    Parameters
    ----------
    model
        A trained regressor or binary classifier, a pipeline that ends in one, or a `Formula`. It is
        not changed.
    X
        Rows as the model takes them: a frame, or a list of dicts.
    axes
        The `Axes` to draw on. The default is a new figure.
    features
        The columns to draw. The default is the `top` that move the prediction most.

    Examples
    --------
    >>> from river import datasets
    >>> from river_sparse import SABOALinear

    >>> model, rows = SABOALinear(), [{"a": i % 7, "b": i % 5} for i in range(100)]
    >>> for x in rows:
    ...     model.learn_one(x, x["a"] - 3 * x["b"])
    >>> [ax.get_xlabel() for ax in feature_shapes(model, rows)]
    ['b', 'a']

    """
    if not hasattr(model, "predict_one") or isinstance(model, type):
        raise TypeError(f"model must be a trained model or a Formula, not {model!s:.60}")
    if isinstance(features, str):
        raise TypeError(f"features must be a list of columns, not the string {features!r}")
    top, (rows, codes) = read_count("top", top), _sample(X)
    # A model with delay="auto" keeps a note of each row that it is asked about.
    predict, label = _predictor(copy.deepcopy(model), rows[0])
    codes += getattr(_last(model), "categories", None) or ()
    shapes = []
    for name in dict.fromkeys(k for x in rows for k in x) if features is None else features:
        if shape := _shape(predict, rows, name, codes):
            shapes.append(shape)
        elif features is not None:
            raise ValueError(f"X has no value of {name!r}")
    if features is None:
        shapes = sorted(shapes, key=lambda shape: -shape.size())[:top]
    if not shapes:
        raise ValueError("there is no feature to draw")

    panels = _panels(len(shapes)) if axes is None else list(np.ravel(axes))
    if len(panels) < len(shapes):
        raise ValueError(f"{len(shapes)} features need as many axes, not {len(panels)}")
    for ax, shape in zip(panels, shapes, strict=False):
        _draw(ax, shape)
        spec = ax.get_subplotspec()
        ax.set_ylabel(label if spec is None or spec.is_first_col() else "")
    return panels[: len(shapes)]


def _sample(X: Any) -> tuple[list[Any], list[Hashable]]:
    """Up to `RUG` rows in a random order, and the frame's categorical columns."""
    listed = isinstance(X, Sequence) and all(isinstance(x, Mapping) for x in X)
    table: Any = X if listed else as_frame(X)
    if not len(table):
        raise ValueError("X has no row")
    chosen = random.Random(0).sample(range(len(table)), min(RUG, len(table)))
    if listed:
        return [dict(X[i]) for i in chosen], []
    codes = [name for name, kind in table.schema.items() if kind in (nw.Categorical, nw.Enum)]
    return table[chosen].rows(named=True), codes


def _last(model: Any) -> Any:
    return model[-1] if isinstance(model, compose.Pipeline) else model


def _predictor(model: Any, x: Any) -> tuple[Callable[[Any], float], str]:
    """A function from a row to the number to draw, and what that is called."""
    last = _last(model)
    if isinstance(last, base.Regressor) or getattr(last, "link", None) in ("identity", "log"):
        return model.predict_one, "Prediction"
    classes = list(model.predict_proba_one(x)) if hasattr(model, "predict_proba_one") else []
    if len(classes) != 2:
        raise TypeError(f"model must predict a number or one of two classes: {model!s:.60}")
    label = max(classes, key=str)
    return lambda x: model.predict_proba_one(x)[label], f"Probability of {caption(label)}"


def _shape(
    predict: Callable[[Any], float], rows: list[Any], name: Hashable, codes: Collection[Hashable]
) -> Shape | None:
    """The model is given cells as the rows hold them, and the picture gets what they mean."""
    read = read_code if name in codes else read_feature
    cells = [(read(x[name], name), x[name]) for x in rows if name in x]
    cells = [cell for cell in cells if not isinstance(cell[0], float) or math.isfinite(cell[0])]
    if not cells:
        return None
    kinds = {type(value) for value, _ in cells}
    if kinds == {float} or all(issubclass(kind, datetime.datetime) for kind in kinds):
        ordered = sorted(value for value, _ in cells)
        counts = Counter(ordered)
        if len(counts) > VALUES:  # the middle of each slice, so that no outlier sets the scale
            counts = Counter(ordered[int((i + 0.5) * len(cells) / VALUES)] for i in range(VALUES))
    else:
        cells = [(str(value), raw) for value, raw in cells]
        counts = Counter(dict(Counter(value for value, _ in cells).most_common(CATEGORIES)))
    raw = dict(cells)
    predictions = [[predict(x | {name: raw[value]}) for value in counts] for x in rows[:ROWS]]
    return Shape(name, list(counts), list(counts.values()), np.array(predictions, float))


def _panels(n: int) -> list[Axes]:
    across = min(n, 3)
    down = math.ceil(n / across)
    figure = pyplot.figure(figsize=(3 * across, 2.8 * down), layout="constrained")
    panels = list(figure.subplots(down, across, sharey=True, squeeze=False).flat)
    for ax in panels[n:]:
        ax.remove()
    return panels[:n]


def _draw(ax: Axes, shape: Shape) -> None:
    """Each row's line is moved to the mean's height, so that only their shapes differ."""
    lines, mean = shape.predictions[:LINES], shape.predictions.mean(axis=0)
    lines = lines - np.average(lines - mean, axis=1, weights=shape.counts, keepdims=True)
    if isinstance(shape.values[0], str):
        order = np.argsort(mean, kind="stable")
        x, lines, mean = np.arange(len(order), dtype=float), lines[:, order], mean[order]
        names = [caption(shape.values[i]) for i in order]
        ax.set_xticks(x, names, rotation=40, ha="right", rotation_mode="anchor", fontsize="small")
        ax.plot(x, mean, "o", color="tab:blue")
    else:
        x = positions(ax, shape.values)
        ax.plot(x, mean, color="tab:blue", lw=2, marker="o" if len(x) < 3 else None)
        ax.plot(x, 0 * x + 0.02, "|", color="0.3", transform=ax.get_xaxis_transform())
    crowd(ax, x, list(lines), "single rows", GREY)
    ax.set_xlabel(caption(shape.name))
