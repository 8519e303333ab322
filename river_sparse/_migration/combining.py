"""Rewrites the state of a format 1 aggregator or ensemble."""

from typing import Any


def upgrade(owner: Any, attributes: dict[str, Any]) -> dict[str, Any]:
    return attributes
