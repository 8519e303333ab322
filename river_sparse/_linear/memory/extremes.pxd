from river_sparse._base.kernel cimport Kernel
from river_sparse._rows.features cimport Feature, Features

cpdef enum:
    YOUNG = 8  # fewer values than this have no extreme

cpdef double tolerance(double n) noexcept
cdef bint is_far(Feature* f, double value) noexcept
cpdef list lopsided(Features features)
cpdef tuple usual_range(values)

cdef class Range(Kernel):
    cdef public bint fades
    cdef public double low, high, mean, rows
    cpdef void cover(self, double value)
    cpdef double pull_in(self, double y, double forecast)
