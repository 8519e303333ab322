from river_sparse._base.arrays cimport Doubles
from river_sparse._base.kernel cimport Kernel

cdef class TableSchedule(Kernel):
    cdef public double part, weight, mean, surprise, weight_due, surprise_due
    cdef public Doubles totals
    cdef void observe(self, double y, double w) noexcept
    cdef bint is_due(self) noexcept
