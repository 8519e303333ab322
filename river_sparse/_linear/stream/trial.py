"""Whether a formula should rest on the rows since the last change, or on all rows.

A model follows every change, but a formula is frozen. Where changes keep coming, the fit on all
rows ages better. So both fits are frozen now and then, and scored on the rows that follow.
"""

from typing import Any

import numpy as np

from river_sparse._base.kernel import Kernel
from river_sparse._linear.glm.family import family_of
from river_sparse._linear.memory import tables
from river_sparse._linear.memory.memory import Memory

ROWS = 256  # of a trial; the history always holds that many
FADE = 0.8  # the part of a loss that outlives a trial; less forgets a bad restart sooner
CLEARLY = 0.9  # all rows win below this part of the other loss, so that a tie follows the change


class Trial(Kernel):
    """The fits were frozen at row `start`. In the trials before, they had these `losses`.

    Each of the `fits` has its features' ids, births and centres, its weights, and its level.
    """

    __slots__ = ("start", "losses", "fits")

    def __init__(self) -> None:
        self.start, self.losses = 0, np.zeros(2)
        self.fits: list[tuple[Any, ...]] = []

    def renew(self, memory: Memory, loss: Any, *points: tuple[Any, int]) -> None:
        """End this trial, and freeze these points: that of the latest rows, then that of all."""
        self.losses, self.start, self.fits = self.standing(memory, loss), memory.history.end, []
        births, centres = memory.features.column("born"), memory.features.column("centre")
        for own, k in points:
            ids, weights = own.members.array.copy(), own.weights.array[: own.size, k].copy()
            self.fits.append((ids, births[ids], centres[ids], weights, float(own.levels.array[k])))

    def favours_all_rows(self, memory: Memory, loss: Any) -> bool:
        latest, every = self.standing(memory, loss)
        return bool(every < CLEARLY * latest)

    @np.errstate(all="ignore")
    def standing(self, memory: Memory, loss: Any) -> Any:
        """Each fit's deviance, with the trial that is running."""
        history, features = memory.history, memory.features
        rows = np.arange(history.end - history.first)
        rows = rows[len(rows) - min(ROWS, len(rows), history.end - self.start) :]
        rows = rows[history.column("weights")[rows] > 0]
        if not (self.fits and len(rows)):
            return self.losses
        family, deviances = family_of(history.rows().some(rows), loss), []
        for ids, births, centres, weights, level in self.fits:
            values = np.nan_to_num(tables.dense(history, features, ids, rows) - centres[:, None])
            weights = weights * (features.column("born")[ids] == births)  # unless it was evicted
            deviances.append(family.deviance(family.expand((level + weights @ values)[None])))
        return FADE ** (len(rows) / ROWS) * self.losses + np.nan_to_num(deviances, posinf=1e300)
