"""The lasting leader keeps a sample of its rows. An older one starts it at its next refit."""

from typing import Any

from river_sparse._migration.plain import Plain, kernels


def upgrade(owner: Any, attributes: Plain) -> None:
    for lasting in kernels(attributes, "Lasting"):
        lasting["sample"] = None
