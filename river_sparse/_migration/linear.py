"""Rewrites the kernels of a format 1 linear model."""

from typing import Any

from river_sparse._base.kernel import dump
from river_sparse._rows.reader import Reader


def upgrade(attributes: dict[str, Any]) -> dict[str, Any]:
    attributes["_model"]["reader"] = dump(Reader(None))
    return attributes | {"categories": None}
