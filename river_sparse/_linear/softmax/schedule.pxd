from river_sparse._base.arrays cimport Doubles
from river_sparse._base.kernel cimport Kernel

cdef class Schedule(Kernel):
    cdef public Doubles totals
    cdef public double rows, weight, loss, new_rows, new_weight, new_loss
    cdef void observe(self, int y, double w, double* chances) noexcept
    cdef bint is_due(self) noexcept
