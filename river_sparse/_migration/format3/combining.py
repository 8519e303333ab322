"""A panel of experts has a table for their quantiles."""

from typing import Any

from river_sparse._migration.plain import Plain, kernel, kernels


def upgrade(owner: Any, attributes: Plain) -> None:
    for panel in kernels(attributes, "Panel"):
        panel["table"] = kernel("QuantileTable", last={})
