cimport cython
from river_sparse._base.kernel cimport Kernel
from river_sparse._linear.memory.outliers cimport Range

cdef enum:
    # The most leverage: a value's squared distance from the centre, over that of all earlier values.
    LEVERAGE = 4

cpdef double proof(double evidence, double rows, double lag) noexcept

@cython.final
cdef class HoldBack(Kernel):
    cdef public Range scores
    cdef public double floor, ceiling
    cdef double low, high
    cpdef double limit(self, double count, bint centred)
    cpdef void set_bounds(self, double sparse, double ridge, double extension, double proved,
                          double lag) noexcept
    cpdef void bound_mean(self, double mean, double highest, double rows, double power)

    cdef inline bint is_outside(self, double score) noexcept:
        return not self.scores.low <= score <= self.scores.high
