from river_sparse._base.kernel cimport Kernel
from river_sparse._linear.memory.extremes cimport Range
from river_sparse._rows.features cimport Features
from river_sparse._rows.row cimport Row

cdef class Outliers(Kernel):
    cdef public bint classes
    cdef public Range labels
    cdef public dict latest, suspects, reviewed, lone, trimmed
    cdef Row fenced
    cdef bint unusual
    cdef void screen(self, Row row, Features features, bint learning)
    cdef bint observe(self, double y) except -1
    cpdef double pull_in(self, double y, double forecast)
