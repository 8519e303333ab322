"""What a search among many useless features finds by chance."""

from statistics import NormalDist


def search(candidates: float, bar: float) -> float:
    """The degrees of freedom spent on keeping those useless features whose |t| passes `bar`."""
    return 2 * candidates * bar * NormalDist().pdf(bar)
