from river_sparse._base.arrays cimport Doubles
from river_sparse._base.kernel cimport Kernel

cdef int ascending(const void* a, const void* b) noexcept nogil

cdef class Fence(Kernel):
    cdef public double rows, low, high
    cdef Doubles distances

    cdef double centre(self) noexcept
    cdef double radius(self) noexcept
    cdef double limit(self, double* forecasts, Py_ssize_t n)
    cdef void learn(self, double y, double* forecasts, Py_ssize_t n) noexcept

cdef class NoFence(Fence):
    pass
