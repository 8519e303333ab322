from river_sparse._base.arrays cimport Doubles
from river_sparse._rows.features cimport Features
from river_sparse._linear.memory.history cimport History
from river_sparse._linear.scalar.fits.leader cimport Leader
from river_sparse._linear.scalar.fits.points cimport Points
from river_sparse._linear.scalar.fits.sample cimport Sample
from river_sparse._linear.scalar.fits.screen cimport Screen
from river_sparse._linear.scalar.fits.solvers cimport Stepwise

cpdef enum:
    STRICT, MEDIUM, LOOSE, LIGHT_RIDGE, HEAVY_RIDGE, TRUNCATED, DILATED, MEAN, LASTING_POINTS

cpdef enum:
    # Up to so many features are all in the working set. Of more, a screen picks half as many.
    # A dense row costs the square of the set's size.
    CAPACITY = 384
    HEAVY = 30  # the heavy ridge's penalty, in rows' worth of doubt in each weight

cpdef double penalty(int k, Features features) noexcept

cdef class Lasting(Leader):
    cdef public long long start, chosen, screened
    cdef public bint broken
    cdef public double noise
    cdef public list successors
    cdef public dict evidence
    cdef public Sample sample
    cdef Doubles guide
    cdef int seated
    cdef double ridge_rss  # the light ridge's residual sum of squares, during a refit
    cdef void refit(self, History history, Features features, Screen screen)
    cdef bint has_moved(self, Doubles rows, Doubles before, Doubles after)
    cdef void solve(self, History history, Features features)
    cdef void review(self, History history, Features features, Screen screen)
    cdef Doubles rewind(self, History history, Features features)
    cdef Doubles absorb(self, History history, Features features, Doubles fitted)
    cdef void settle(self, History history, Doubles rows, Doubles fitted)
    cdef Doubles fitted(self, long long start, History history, Features features)
    cdef void restart(self, long long start, scores)
    cpdef void revise(self, long long since)
    cdef void reweigh_last(self, History history) noexcept
    cdef void select(self, Features features)
    cdef void select_by_likelihood(self, History history, Features features)
    cdef double deviance(self, Points points, int k, History history, Features features)
    cdef double total_loss(self, Doubles scores, History history)
    cpdef void consult_full_fit(self, Stepwise path, Features features)
    cdef void keep(self, int k, Stepwise path, Features features)
    cdef void adopt(self, int k, dict point, Features features)
