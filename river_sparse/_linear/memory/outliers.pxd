cimport cython
from river_sparse._base.kernel cimport Kernel
from river_sparse._rows.features cimport Feature, Features
from river_sparse._rows.row cimport Row

cpdef enum:
    YOUNG = 8  # fewer values than this have no extreme
    CODES = 3  # a column has at most so many codes, such as 997, 998 and 999

cpdef double tolerance(double n) noexcept
cdef bint is_far(Feature* f, double value) noexcept
cdef double polarity(Feature* f) noexcept
cdef bint is_flag(Feature* f) noexcept
cdef bint is_lopsided(Feature* f) noexcept
cpdef tuple usual_range(values)

@cython.final
cdef class Range(Kernel):
    cdef public bint fades
    cdef public double low, high, mean, rows
    cpdef void cover(self, double value) noexcept
    cpdef double pull_in(self, double y, double forecast)

@cython.final
cdef class Fences(Kernel):
    cdef public bint linked
    cdef public dict codes, due
    cdef public long long run
    cdef Row fenced
    cdef void screen(self, Row row, Features features, bint learning)

@cython.final
cdef class Trimming(Kernel):
    cdef public bint classes
    cdef public Range labels
    cdef public dict trimmed
    cdef bint unusual, waits
    cdef double usual
    cpdef double pull_in(self, double y, double forecast, bint stray)
