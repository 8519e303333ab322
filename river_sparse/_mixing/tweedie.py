"""The Tweedie and Gamma losses as River losses, over their compiled kernel."""

from collections.abc import Callable
from typing import Any

import numpy as np
from river.optim.losses import RegressionLoss

from river_sparse._base.arguments import read_positive
from river_sparse._base.saving import public
from river_sparse._mixing import losses


@public("river_sparse.losses")
class Tweedie(RegressionLoss):
    """The loss for amounts that are often 0 and otherwise skewed, such as a policy's claims.

    It is half the deviance of a label y with the mean μ and a variance in proportion to μ^power.
    As with River's `Poisson`, the score p is ln μ, and the slope in p is (μ − y)·μ^(1 − power).
    Labels must be 0 or more.

    Parameters
    ----------
    power
        From 1, which is the Poisson loss, to 2, which is the Gamma loss and takes no label of 0.
        Every power aims at the mean. A higher one lets the rows with large means count for less.

    Examples
    --------
    >>> from river_sparse import SABOALinear, losses

    >>> model = SABOALinear(losses.Tweedie(1.5), drift=False)
    >>> for i in range(2000):
    ...     young = i % 2
    ...     model.learn_one({"young": young}, (i % 5 == 0) * (1500 if young else 500))
    >>> round(model.predict_one({"young": 1}), -1)
    300.0

    """

    def __init__(self, power: float = 1.5) -> None:
        self.power = power
        self._kernel()

    def __call__(self, y_true: Any, y_pred: Any) -> Any:
        kernel = self._kernel()
        if self.power == 1:  # Poisson's kernel leaves out the part that the score does not move
            least = _each(kernel, lambda y, _: kernel.value(y, kernel.score(y)), y_true, y_pred)
            return _each(kernel, kernel.value, y_true, y_pred) - least
        return _each(kernel, kernel.value, y_true, y_pred)

    def gradient(self, y_true: Any, y_pred: Any) -> Any:
        kernel = self._kernel()
        return _each(kernel, kernel.slope, y_true, y_pred)

    def mean_func(self, y_pred: Any) -> Any:
        mean = self._kernel().mean
        return np.vectorize(mean, [float])(y_pred) if np.ndim(y_pred) else mean(y_pred)

    def _kernel(self) -> losses.Loss:
        power = read_positive("power", self.power, or_zero=True)
        if not 1 <= power <= 2:
            raise ValueError(f"power must be from 1 to 2, not {self.power!r}")
        return losses.Poisson() if power == 1 else losses.Tweedie(power)


@public("river_sparse.losses")
class Gamma(Tweedie):
    """The loss for amounts above 0 whose spread grows with their mean, such as a claim's size.

    It is `Tweedie(2)`: y/μ − ln(y/μ) − 1, at the score p = ln μ.

    Examples
    --------
    >>> from river_sparse import losses

    >>> losses.Gamma().gradient(y_true=3.0, y_pred=0.0)
    -2.0

    """

    saved_as = "Gamma"

    power = 2.0

    def __init__(self) -> None:
        pass


def _each(kernel: losses.Loss, function: Callable[[float, float], float], y: Any, p: Any) -> Any:
    """The function of one label and score, or of arrays of them, once the labels are checked."""

    def checked(y: float, p: float) -> float:
        kernel.check(y, p)
        return function(y, p)

    return np.vectorize(checked, [float])(y, p) if np.ndim(y) or np.ndim(p) else checked(y, p)
