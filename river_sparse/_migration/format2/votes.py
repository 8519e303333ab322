"""`BOAClassifier` keeps a confusion matrix for each model that only votes."""

from typing import Any

from river_sparse._migration.plain import Plain, is_a, kernel


def upgrade(owner: Any, attributes: Plain) -> None:
    if is_a(owner, "BOAClassifier"):
        attributes["_confusions"] = kernel("Confusions", counts={})
