"""Which rows have a label that is certain, as solar power is 0 at night.

Each group counts its run of equal labels, and its run of exact forecasts. The longest run among a
row's groups gives a guess at its label. Runs also come by chance, so the risk of a guess is the
rate at which the guesses from runs of about that length have missed.
"""

import cython
from cython.cimports.libc.math import floor, log2
from cython.cimports.river_sparse._base.arrays import Doubles, at
from cython.cimports.river_sparse._base.kernel import Kernel
from cython.cimports.river_sparse._combining.quantiles.certainty import Runs
from cython.cimports.river_sparse._combining.quantiles.terms import Terms

RUNGS = cython.declare(cython.const[cython.int], 8)  # each holds runs twice as long as the last
LONGEST = cython.declare(cython.const[cython.double], 128.0)  # a longer run is no more certain
# An exception divides a run by this. More gives way sooner to a change, and to one odd day too.
SETBACK = cython.declare(cython.const[cython.double], 4.0)
KEEP = cython.declare(cython.const[cython.double], 1 - 1 / 1024.0)  # by a rung, at each guess


def rung(run: float) -> int:
    return cython.cast(cython.int, log2(run))


def extend(run: float, repeated: bool) -> float:
    return min(run + 1, LONGEST) if repeated else floor(run / SETBACK)


class Certainty(Kernel):
    """`table` has the `Runs` of each slot. `claims` and `misses` count the guesses of each rung."""

    def __init__(self) -> None:
        self.table = Doubles(0, cython.sizeof(Runs) // cython.sizeof(cython.double))
        self.claims, self.misses = Doubles(RUNGS), Doubles(RUNGS)

    def look(self, terms: Terms, forecast: float) -> None:
        """Set the `guess` for the row that `terms` has just read, and the `run` behind it."""
        self.guess, self.run = forecast, 0.0
        for i in range(terms.groups.size):
            if terms.groups.ids[i] < self.table.rows:
                runs = cython.cast("Runs*", at(self.table, terms.groups.ids[i]))
                if runs.exact > self.run:
                    self.guess, self.run = forecast, runs.exact
                if runs.same > self.run:
                    self.guess, self.run = runs.label, runs.same

    def risk(self) -> float:
        """The chance that `guess` is wrong, by Jeffreys' prior. The run itself is evidence too."""
        if self.run == 0:
            return 1.0
        k = rung(self.run)
        return (self.misses.data[k] + 0.5) / (self.claims.data[k] + self.run + 1)

    def judge(self, run: float, missed: bool) -> None:
        """Count a guess that was served."""
        if run > 0:
            k = rung(run)
            self.claims.data[k] = KEEP * self.claims.data[k] + 1
            self.misses.data[k] = KEEP * self.misses.data[k] + missed

    def learn(self, terms: Terms, forecast: float, y: float) -> None:
        self.table.reserve(terms.size)
        for i in range(terms.groups.size):
            runs = cython.cast("Runs*", at(self.table, terms.groups.ids[i]))
            runs.exact, runs.same = (
                extend(runs.exact, y == forecast),
                extend(runs.same, y == runs.label),
            )
            if runs.same == 0:
                runs.label = y
