"""A fleet's ledger of a key holds arrays, and a forecaster's has a calendar."""

from typing import Any

import numpy as np

from river_sparse._migration.plain import Plain, is_a


def upgrade(owner: Any, attributes: Plain) -> None:
    if not is_a(owner, "Ledger"):
        return
    waiting, series = attributes.pop("rows", []), attributes.pop("series", {})
    if "last" in series:
        _series(attributes, series)
    elif waiting:
        times, features, methods, answers = zip(*waiting, strict=True)
        attributes["state"] = {"count": len(waiting), "method": methods[-1]}
        attributes["rows"] = {
            "time": np.array(times),
            "features": np.array(features, np.uint64),
            "label": np.zeros(len(waiting), np.uint64),
            "number": np.arange(len(waiting)),
            "answer": np.fromiter(answers, object),
        }


def _series(attributes: Plain, series: Plain) -> None:
    """Of the rows that were learnt, only the last one's time is known."""
    from river_sparse.fleet._calendar import read_freq  # it needs the extra, as this ledger did

    freq, recent = series["freq"], np.array(series["labels"], float)
    if isinstance(freq, dict):
        import pandas as pd

        freq = pd.DateOffset(**freq)
    step = None if freq is None else tuple(read_freq(freq) or ())
    attributes["rows"] = {"time": np.array([series["last"]]), "label": recent[-1:]}
    attributes["state"] = {"step": step, "steps": series["rows"], "recent": recent, "constants": {}}
    attributes["facts"] = {"step": step, "longest": series["rows"] if step else 0}
