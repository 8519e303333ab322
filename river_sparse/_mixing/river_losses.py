"""River's losses, checked and translated into compiled ones."""

from typing import Any

import numpy as np
from river.optim import losses as river

from river_sparse._mixing import losses, tweedie

REFUSED = {
    river.Cauchy: "it is not convex; Huber is a convex loss that also resists outliers",
    river.EpsilonInsensitiveHinge: "it fits 2y - 1 and not y; use Absolute",
}


def compile_loss(loss: Any) -> losses.Loss:
    """The kernel for a `loss=` argument. None is the squared loss."""
    if loss is None:
        return losses.Squared()
    if not isinstance(loss, river.RegressionLoss):
        raise TypeError(
            f"loss must be an instance of river.optim.losses.RegressionLoss, not {loss!r}"
        )
    for kind, reason in REFUSED.items():
        if _has_slope_of(loss, kind):
            raise ValueError(f"loss {type(loss).__name__} cannot be used: {reason}")
    return _known(loss) or _custom(loss)


def _has_slope_of(loss: Any, kind: Any) -> bool:
    return type(loss).gradient is kind.gradient and type(loss).mean_func is kind.mean_func


def _known(loss: Any) -> losses.Loss | None:
    if _has_slope_of(loss, river.Squared):
        return losses.Squared()
    if _has_slope_of(loss, river.Absolute):
        return losses.Pinball(1.0, 1.0)
    if _has_slope_of(loss, river.Poisson):
        return losses.Poisson()
    if _has_slope_of(loss, tweedie.Tweedie):
        return loss._kernel()
    if _has_slope_of(loss, river.Quantile):
        if not 0 < loss.alpha < 1:
            raise ValueError(f"loss Quantile needs 0 < alpha < 1, not {loss.alpha!r}")
        # River's value is the loss for 1 - alpha. Its slope is right, and is the one followed.
        return losses.Pinball(loss.alpha, 1 - loss.alpha)
    if _has_slope_of(loss, river.Huber):
        if not loss.epsilon > 0:
            raise ValueError(f"loss Huber needs epsilon > 0, not {loss.epsilon!r}")
        return losses.Huber(loss.epsilon)
    return None


def _custom(loss: Any) -> losses.Loss:
    """A convex loss has a slope that never falls. A probe can only disprove that."""
    steps = np.geomspace(1e-3, 300, 40)
    slopes = np.array([loss.gradient(1.0, 1.0 + step) for step in [*-steps[::-1], *steps]], float)
    if np.any(np.diff(slopes) < -1e-9 * np.abs(slopes[1:])):
        raise ValueError(f"loss {type(loss).__name__} cannot be used: it is not convex")
    return losses.Custom(loss)
