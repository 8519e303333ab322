"""The picture of quantile bands, with the labels that came."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import to_rgb

from river_sparse._base.arguments import read_count
from river_sparse.plot._axes import canvas, legend
from river_sparse.plot._recorder import Recorder, find
from river_sparse.plot._tracks import BandTrack

BLUE = np.array(to_rgb("tab:blue"))


def fan_chart(recorder: Recorder, ax: Axes | None = None, *, last: int = 300) -> Axes:
    """Draw the quantiles that `BOAQuantiles` served for the `last` rows, and their labels.

    The lowest and the highest level bound the outer band, the next two the next band, and so on.
    The legend says what share of all the recorded labels each band held.

    Examples
    --------
    >>> from river import datasets
    >>> from river_sparse import BOAQuantiles, SABOALinear

    >>> recorder = Recorder(BOAQuantiles(SABOALinear()))
    >>> recorder.run(datasets.TrumpApproval())
    >>> [text.get_text() for text in fan_chart(recorder).get_legend().get_texts()]
    ['5% to 95%: held ...% of all labels', '50% quantile', 'forecast', 'label', 'label outside']

    """
    track, time = find(recorder, BandTrack), recorder._clock.name
    latest = list(track.latest)[-read_count("last", last) :]
    latest.sort(key=lambda row: row["t" if time is None else "moment"])
    rows, moments, y, forecast, quantiles = (
        [row[field] for row in latest] for field in ("t", "moment", "y", "prediction", "quantiles")
    )
    ax, x = canvas(ax, time, rows, moments, "Label")
    levels = [f"{100 * level:g}%" for level in track.model.levels]
    q, labels, n = np.transpose(quantiles), np.array(y), len(track.inside)

    entries: list[tuple[Any, str]] = []
    for i, inside in enumerate(track.inside):
        shade = 1 - (1 - BLUE) * (0.25 + 0.4 * i / n)
        text = f"{levels[i]} to {levels[-1 - i]}: held {inside / recorder.n_rows:.0%} of all labels"
        entries.append((ax.fill_between(x, q[i], q[-1 - i], color=tuple(shade), lw=0), text))

    def draw(label: str, x: Any, values: Any, style: str, **options: Any) -> None:
        entries.append((ax.plot(x, values, style, label=label, **options)[0], label))

    if len(levels) % 2:
        draw(f"{levels[n]} quantile", x, q[n], "-", color=tuple(BLUE * 0.7), lw=1)
    draw("forecast", x, np.array(forecast, float), "--", color="tab:orange", lw=1)
    outside = ((labels < q[0]) | (labels > q[-1])) & (n > 0)
    draw("label", x[~outside], labels[~outside], ".", color="black", ms=3)
    if n:
        draw("label outside", x[outside], labels[outside], "x", color="tab:red", ms=4)
    return legend(ax, entries)
