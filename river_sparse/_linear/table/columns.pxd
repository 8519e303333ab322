from river_sparse._base.arrays cimport Doubles
from river_sparse._base.kernel cimport Kernel
from river_sparse._linear.memory.history cimport History

cdef class Columns(Kernel):
    cdef public Doubles table
    cdef public double rows
    cdef public object ids
    cdef public int cut
    cpdef design(self, History history, Py_ssize_t rows)
