from river_sparse._base.arrays cimport Doubles, Ints
from river_sparse._base.kernel cimport Kernel
from river_sparse._rows.row cimport Row

cdef class History(Kernel):
    cdef public Ints ids, starts
    cdef public Doubles values, labels, weights
    cdef public long long first, end
    cdef void append(self, Row row, double y, double w, Py_ssize_t features)
    cdef void drop(self, Py_ssize_t rows) noexcept
