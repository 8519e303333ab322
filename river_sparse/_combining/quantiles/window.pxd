from river_sparse._base.arrays cimport Doubles
from river_sparse._base.kernel cimport Kernel

cdef class Window(Kernel):
    cdef public Doubles ring
    cdef public long long count
    cdef Doubles ordered
    cdef Py_ssize_t n

    cpdef void add(self, double value, double w)
    cdef Py_ssize_t place(self, double value, double w) noexcept
    cdef double spread(self) noexcept
    cpdef void quantiles(self, Doubles logits, double tail, Doubles out) noexcept

cdef double logit(double p) noexcept
