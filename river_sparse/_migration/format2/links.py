"""Newton's step gains a dispersion, which was 1, and the leaders count their corrections."""

from typing import Any

from river_sparse._migration.plain import Plain, kernels


def upgrade(owner: Any, attributes: Plain) -> None:
    """It runs after `linear`, which makes the `Leaders`."""
    for newton in kernels(attributes, "Newton"):
        newton["dispersion"] = 1.0
    for leaders in kernels(attributes, "Leaders"):
        leaders["streaks"] = {}
