"""The arguments that all the linear models take."""

import math
from collections.abc import Collection, Hashable
from typing import Any

from river_sparse._base.arguments import read_count, read_flag, read_positive
from river_sparse._rows.reader import Reader, read_categories


def keep_arguments(
    estimator: Any,
    radius: float | None,
    max_features: int,
    delay: int | str,
    drift: bool,
    counts: bool,
    categories: Collection[Hashable] | None,
    expand: bool,
) -> tuple[float, int, Reader, bool, bool]:
    """Check them, and set them on the estimator. Return those of its compiled model."""
    bound = math.inf if radius is None else read_positive("radius", radius, or_inf=True)
    read_count("max_features", max_features)
    flags = read_flag("drift", drift), read_flag("counts", counts)
    if read_flag("expand", expand) and bound < math.inf:
        raise ValueError(
            "expand=True cannot work with a radius: terms have units of their own, so no one "
            "bound suits their weights"
        )
    estimator.radius, estimator.max_features = radius, max_features
    estimator.categories = read_categories(categories)
    estimator.delay, estimator.drift, estimator.counts = delay, drift, counts
    estimator.expand = expand
    capacity = min(max_features, 2**29)  # coordinates are C ints
    return bound, capacity, Reader(categories), *flags
