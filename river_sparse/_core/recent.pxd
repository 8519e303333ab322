from river_sparse._core.features cimport Features
from river_sparse._core.history cimport History
from river_sparse._core.leader cimport Leader
from river_sparse._core.points cimport Points
from river_sparse._core.screen cimport Screen

cpdef enum:
    FRESH, CORRECTION, RECENT_RIDGE, RECENT_POINTS

cdef class Recent(Leader):
    cdef public bint corrects
    cdef double refit(self, long long start, double noise, Points base, History history, Features features,
                      Screen screen)
