from river_sparse._core.arrays cimport Doubles
from river_sparse._core.features cimport Features
from river_sparse._core.history cimport History
from river_sparse._core.leader cimport Leader
from river_sparse._core.screen cimport Screen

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
