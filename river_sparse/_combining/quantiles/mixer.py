"""The mixture as the bands use it: of a few forecasts, of which the first is trusted most."""

import cython
from cython.cimports.river_sparse._mixing.losses import Loss
from cython.cimports.river_sparse._mixing.mixture import Tilted


class Mixer(Tilted):
    """Of at most 8 experts. The first has the prior weight `trust`, and each other has 1."""

    def __init__(self, n: int, trust: float, late: bool) -> None:
        Tilted.__init__(self, n)
        self.priors.data[0], self.late = trust, late
        self.prepare()

    def note(self, forecasts: cython.p_double) -> list[float]:
        """What `teach` needs. Only a label that may be `late` needs what each lane served."""
        return self.receipt(forecasts) if self.late else [forecasts[k] for k in range(self.n)]

    def teach(self, note: list[float], y: float, w: float, loss: Loss, lag: float) -> None:
        forecasts = cython.declare(cython.double[8])
        self.recall(note, forecasts)
        self.learn(forecasts, y, w, loss, 0.0, lag, note if lag > 0 else None)
