"""The weights that formats 1 and 2 derive from the records of a mixture and of the corners."""

import numpy as np
from numpy.typing import NDArray
from scipy.special import softmax

from river_sparse._migration.plain import Plain, doubles

Floats = NDArray[np.float64]
SLACK, TIE = 12.0, 1e-12  # of the tilt by each expert's recent loss


def of_mixture(mixture: Plain) -> Floats:
    """Each expert's share."""

    def weigh(prefix: str, offsets: Floats) -> Floats:
        rates = mixture[f"{prefix}variances"]["array"] ** -0.5
        logs = rates * mixture[f"{prefix}regrets"]["array"]
        return softmax(np.maximum(logs - logs.max(axis=0), -200) + np.log(rates) + offsets, axis=0)

    errors = mixture["errors"]["array"]
    ratios = errors / (SLACK * errors.min() + TIE * errors.max() + 1e-300)
    tilts = np.log(mixture["priors"]["array"]) - 3 * np.log1p(ratios**2)
    return weigh("", tilts[:, None]) @ weigh("top_", np.zeros(1))


def submixture(old: Plain, experts: list[int], priors: Floats) -> Plain:
    """A format 2 mixture of some of the old experts, with their records."""
    tables = {k: doubles(old[k]["array"][experts]) for k in ("regrets", "variances", "errors")}
    return old | tables | {"n": len(experts), "lag": 0.0, "priors": doubles(priors)}


def _factors(corners: Plain, rates: Floats) -> tuple[Floats, Floats]:
    """The logs of each rate's common factor, and of each corner's own by sign, rate and place."""
    S, C, Q = corners["sums"]["array"][: corners["size"]].T
    eta = rates[:, None]
    even, odd = -(eta**2) * Q, eta * (2 * eta * C - S)
    common = rates * (corners["linear"] - rates * corners["quadratic"])
    return common, np.array([even + odd, even - odd])


def of_corners(corners: Plain, rates: Floats) -> Floats:
    """π⁺ − π⁻ of each coordinate."""
    common, own = _factors(corners, rates)
    plus, minus = softmax(own + (common + np.log(rates))[:, None]).sum(axis=1)
    return plus - minus


def recount(corners: Plain, rates: Floats) -> None:
    """Work out the totals that the corners keep for each of these rates."""
    shift, total, share = np.zeros((3, len(rates)))
    if corners["size"]:
        common, own = _factors(corners, rates)
        shift = own.max(axis=(0, 2))
        total = np.exp(own - shift[:, None]).sum(axis=(0, 2))
        share = softmax(common + shift + np.log(rates * total)) / total
    fields = {"shift": shift, "total": total, "peak": total, "share": share}
    corners |= {name: doubles(values) for name, values in fields.items()}
