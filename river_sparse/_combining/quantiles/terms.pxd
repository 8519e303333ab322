from river_sparse._base.arrays cimport Doubles, Ints
from river_sparse._base.kernel cimport Kernel

cdef class Terms(Kernel):
    cdef public dict index
    cdef public long long clock
    cdef public Doubles seen, counts, means, deviations
    cdef Ints slots
    cdef Doubles values
    cdef Py_ssize_t n
    cdef bint learning

    cpdef void read(self, x, dict own, bint learning)
    cdef void cell(self, name, value)
    cdef void number(self, name, double value)
    cdef void category(self, name, value)
    cdef Py_ssize_t find(self, tuple key) except -2
    cdef void add(self, Py_ssize_t slot, double value)
