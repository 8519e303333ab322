from river_sparse._base.kernel cimport Kernel
from river_sparse._rows.features cimport Features
from river_sparse._rows.row cimport Row

cdef class Fences(Kernel):
    cdef public bint linked
    cdef public dict codes, due
    cdef public long long run
    cdef Row fenced
    cdef void screen(self, Row row, Features features, bint learning)
