from river_sparse._base.arrays cimport Doubles
from river_sparse._rows.features cimport Features
from river_sparse._linear.memory.history cimport History
from river_sparse._linear.scalar.fits.lasting cimport Lasting
from river_sparse._linear.scalar.fits.leader cimport Leader
from river_sparse._linear.scalar.fits.screen cimport Screen

cpdef enum:
    FRESH, CORRECTION, RECENT_RIDGE, RECENT_POINTS

cdef class Recent(Leader):
    cdef public bint corrects
    cpdef bint replaces(self) noexcept
    cdef Doubles fitted(self, Doubles lasting, History history, Features features)
    cdef double refit(self, long long start, double noise, Lasting base, History history,
                      Features features, Screen screen)
