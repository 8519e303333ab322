"""The linear models with one score gain the parameter `rule`."""

from typing import Any

from river_sparse._migration.plain import Plain, is_a


def upgrade(owner: Any, attributes: Plain) -> None:
    if is_a(owner, "SABOALinear", "SABOAClassifier"):
        attributes["rule"] = "adaptive"
