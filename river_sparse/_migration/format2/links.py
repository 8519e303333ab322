"""A stream gains a dispersion, streaks, and bounds for a log link that its next label sets."""

import math
from typing import Any

from river_sparse._migration.plain import Plain, kernels


def upgrade(owner: Any, attributes: Plain) -> None:
    """It runs after `linear`, which makes the `Leaders`."""
    for newton in kernels(attributes, "Newton"):
        newton["dispersion"] = 1.0
    for holdback in kernels(attributes, "HoldBack"):
        holdback |= {"floor": -math.inf, "ceiling": math.inf}
    for leaders in kernels(attributes, "Leaders"):
        leaders["streaks"] = {}
