from river_sparse._core.arrays cimport Doubles, Ints, Kernel
from river_sparse._core.row cimport Row

cdef class History(Kernel):
    cdef public Ints ids, starts
    cdef public Doubles values, labels, weights
    cdef public long long first, end
    cdef void append(self, Row row, double y, double w, Py_ssize_t features)
    cdef void drop(self, Py_ssize_t rows) noexcept
