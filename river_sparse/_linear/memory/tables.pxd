from river_sparse._base.arrays cimport Doubles
from river_sparse._base.kernel cimport Kernel
from river_sparse._linear.memory.basis cimport Basis
from river_sparse._linear.memory.history cimport History
from river_sparse._rows.features cimport Features
from river_sparse._rows.row cimport Row

cdef class Columns(Kernel):
    cdef public Doubles table
    cdef public double rows
    cdef public object ids
    cdef public int cut
    cpdef design(self, History history, rows=*)

cpdef dense(History history, Features features, ids, rows)
cpdef rewrite(History history, Features features, Basis basis)
cdef void plain_row(History history, Features features, Py_ssize_t t, Row row)
