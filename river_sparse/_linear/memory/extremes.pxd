from river_sparse._base.kernel cimport Kernel
from river_sparse._rows.features cimport Feature

cpdef enum:
    YOUNG = 8  # fewer values than this have no extreme
    CODES = 3  # a column has at most so many codes, such as 997, 998 and 999

cpdef double tolerance(double n) noexcept
cdef bint is_far(Feature* f, double value) noexcept
cdef double polarity(Feature* f) noexcept
cdef bint is_flag(Feature* f) noexcept
cdef bint is_lopsided(Feature* f) noexcept
cpdef tuple usual_range(values)

cdef class Range(Kernel):
    cdef public bint fades
    cdef public double low, high, mean, rows
    cpdef void cover(self, double value)
    cpdef double pull_in(self, double y, double forecast)
