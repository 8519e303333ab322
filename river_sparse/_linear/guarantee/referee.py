"""Algorithm 1 on two players, whose bound E is found by doubling."""

import math

import numpy as np

from river_sparse._base.kernel import Kernel
from river_sparse._mixing import squint

PRIOR = 1e-4  # SABOA's first share. More dilutes a better model; less adds ln(1/PRIOR) to the bound
LOG_PRIORS = np.log([1 - PRIOR, PRIOR])
RATES = squint.ladder(1.0, 1e9)  # in units of 1/E, for up to 10⁹ rows


class Referee(Kernel):
    """`share` is SABOA's weight, and `bound` the paper's E.

    The sums of `regrets` and of their `squares` are in units of E, and start again when it doubles.
    """

    saved_as = "Referee"

    def __init__(self) -> None:
        self.regrets, self.squares = np.zeros(2), np.zeros(2)
        self.bound, self.share = 0.0, PRIOR

    def learn(self, lead: float) -> None:
        """`lead` is the mix's slope times the adaptive model's score less SABOA's."""
        if abs(lead) > self.bound:
            self.bound = 2.0 ** math.frexp(lead)[1]
            self.regrets, self.squares, self.share = np.zeros(2), np.zeros(2), PRIOR
        elif lead:
            regrets = np.array([-self.share, 1 - self.share]) * (lead / self.bound)
            self.regrets, self.squares = self.regrets + regrets, self.squares + regrets * regrets
            self.share = float(squint.weights(LOG_PRIORS, self.regrets, self.squares, RATES)[1])
