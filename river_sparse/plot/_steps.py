"""The picture of a backtest's errors by step."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from river_sparse.plot._axes import canvas, colour_of, legend


def errors_by_step(errors: Any, ax: Axes | None = None) -> Axes:
    """Draw the table from `fleet.errors_by_step`: the model's error, and the seasonal naive one.

    Examples
    --------
    >>> errors = {"step": [1, 2], "error": [1.0, 2.0], "seasonal_naive": [3.0, 3.0]}
    >>> [text.get_text() for text in errors_by_step(errors).get_legend().get_texts()]
    ['forecast', 'seasonal naive']

    """
    try:
        steps, ours, naive = (
            np.array(errors[c], float) for c in ("step", "error", "seasonal_naive")
        )
    except Exception as error:  # each library of frames has its own
        raise ValueError("errors must be the table that fleet.errors_by_step gives") from error
    ax, x = canvas(ax, None, steps, [], "Mean absolute error")
    lines = [
        *ax.plot(x, ours, ".-", color=colour_of(0), label="forecast", clip_on=False),
        *ax.plot(x, naive, ".--", color="0.4", label="seasonal naive", clip_on=False),
    ]
    ax.set(xlabel="Steps ahead", ylim=(0, 1.05 * ax.get_ylim()[1]))
    ax.xaxis.set_major_locator(MaxNLocator(integer=True, min_n_ticks=1))
    return legend(ax, [(line, str(line.get_label())) for line in lines])
