from river_sparse._base.arrays cimport Doubles
from river_sparse._rows.features cimport Features
from river_sparse._linear.fits.history cimport History
from river_sparse._linear.fits.leader cimport Leader
from river_sparse._linear.fits.screen cimport Screen

cpdef enum:
    STRICT, MEDIUM, LOOSE, LIGHT_RIDGE, HEAVY_RIDGE, TRUNCATED, DILATED, LASTING_POINTS

cdef class Lasting(Leader):
    cdef public long long start, chosen, screened
    cdef public bint broken
    cdef public double noise
    cdef public list successors
    cdef void refit(self, History history, Features features, Screen screen, dict average)
    cdef void review(self, History history, Features features, Screen screen)
    cdef Doubles fitted(self, long long start, History history, Features features)
    cdef void select(self, Features features)
    cdef void sparsify(self, dict average, Features features)
