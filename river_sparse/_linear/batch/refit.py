"""A stream's fit, spread over the rows that follow it, so that no row waits for all of it."""

import itertools
from typing import Any

from river_sparse._base.kernel import Kernel
from river_sparse._base.threads import one_thread
from river_sparse._linear.batch import change
from river_sparse._linear.batch.fit import Fit
from river_sparse._linear.glm.stages import Stages

STEPS = 3  # of Newton's method, in a fit that goes on from the last one
STAGES = 32  # in a usual fit


class Refit(Kernel):
    """It ends with a `posterior` and its expected `loss`, unless the stream has `changed`.

    A change is tried at the row `place`, if that is not 0. The fit is `afresh` if it follows one.
    """

    __slots__ = ("stages", "posterior", "loss", "changed", "afresh")

    def __init__(self, fit: Fit, radius: float, place: int, changed: bool, afresh: bool) -> None:
        self.posterior: Any = None
        self.loss, self.changed, self.afresh = 0.0, changed, afresh
        self.stages: Any = [] if changed else self.work(fit, radius, place)

    def work(self, fit: Fit, radius: float, place: int) -> Stages[None]:
        yield  # the first row has set up the fit
        self.changed = bool(place) and (yield from change.is_lasting(fit, place))
        if not self.changed:
            self.posterior = yield from fit.posterior(radius, STEPS)
            self.loss = fit.expected_loss()

    def advance(self, count: int) -> bool:
        """Take this many stages, and say if the work is done."""
        self.stages = iter(self.stages)
        with one_thread():
            return len(list(itertools.islice(self.stages, count))) < count

    def state(self) -> dict[str, Any]:
        """The fit has its own copy of the rows, so its work can be done now. The wait remains."""
        with one_thread():
            self.stages = list(self.stages)
        return super().state()
