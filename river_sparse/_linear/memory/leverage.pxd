from river_sparse._base.arrays cimport Doubles
from river_sparse._base.kernel cimport Kernel

cdef class Leverage(Kernel):
    cdef public Doubles fills, means, scales, slopes, gram, inverse
    cdef Doubles inputs, line, rest, pull
    cdef void limit(self, double* sources, double* terms) noexcept
    cdef void absorb(self, double times) noexcept
    cdef double standard(self, Py_ssize_t k, double value) noexcept
