cimport cython
from river_sparse._base.arrays cimport Doubles
from river_sparse._base.kernel cimport Kernel
from river_sparse._rows.features cimport Features
from river_sparse._rows.row cimport Row

cdef struct Indicator:
    double source, id
    double code  # NaN stands for every way of not being given

@cython.final
cdef class Indicators(Kernel):
    cdef public Doubles table
    cdef void append(self, Row row, Row fenced) noexcept
    cpdef list candidates(self, Features features)
