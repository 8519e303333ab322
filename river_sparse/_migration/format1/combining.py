"""Rewrites the state of a format 1 aggregator or ensemble."""

from collections import OrderedDict, deque
from typing import Any

import numpy as np

from river_sparse._base.kernel import KIND
from river_sparse._combining.members import takes_weight
from river_sparse._migration.plain import Plain, kernel


def upgrade(attributes: Plain) -> None:
    attributes |= {"_panel": _panel(attributes["_panel"]), "_notes": None, "_replay": None}
    if "_members" in attributes:
        _ensemble(attributes)
        watched = True
    else:
        _aggregator(attributes)
        watched = attributes["delay"] == 0 and attributes["rule"] == "adaptive"
    attributes["_watcher"] = kernel("LateWatcher") if watched else None


def _panel(panel: Plain) -> Plain:
    """The ledger gains a column: each expert's longest absence. The rule is one of a list."""
    panel["ledger"]["array"] = np.pad(panel["ledger"]["array"], ((0, 0), (0, 1)))
    panel["rules"] = [panel.pop("rule")]
    return panel


def _receipt(receipt: tuple[float, Any]) -> Plain:
    rows, lanes = receipt
    return {"rows": rows, "lanes": lanes}


def _aggregator(attributes: Plain) -> None:
    trailing, backlog = attributes.pop("_trailing", None), attributes.pop("_backlog", ())
    attributes.setdefault("delay", 0)
    if trailing is not None:
        lessons = [
            {"kind": 0, "x": x, "y": y, "w": w, "receipt": _receipt(r)} for x, y, w, r in backlog
        ]
        attributes["_replay"] = {
            KIND: "Replay",
            "panel": _panel(trailing),
            "members": kernel("Members", models={}, weighted={}, next_key=0),
            "backlog": deque({"lesson": lesson, "example": None} for lesson in lessons),
        }


def _ensemble(attributes: Plain) -> None:
    models = attributes["_members"]
    del attributes["_weighted"]  # it was wrong for wrappers
    attributes["_members"] = {
        KIND: "Members",
        "models": models,
        "weighted": {key: takes_weight(model) for key, model in models.items()},
        "next_key": attributes.pop("_next_key"),
    }
    attributes["_pending"] = {
        KIND: "Pending",
        "rows": OrderedDict(
            (row, {"forecasts": forecasts, "receipt": _receipt(receipt)})
            for row, (forecasts, receipt) in attributes["_pending"].items()
        ),
        "overflowed": attributes.pop("_overflowed"),
    }
    attributes["delay"] = 0
