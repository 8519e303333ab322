"""`BOAClassifier` keeps a confusion matrix for each model that votes, and a rule has a new name."""

from typing import Any

from river_sparse._migration.plain import Plain, is_a, kernel, rename


def upgrade(owner: Any, attributes: Plain) -> None:
    rename(attributes, "Squint", "SquintRule")
    if is_a(owner, "BOAClassifier"):
        attributes["_confusions"] = kernel("Confusions", counts={})
