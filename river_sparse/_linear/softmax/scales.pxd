from river_sparse._base.arrays cimport Doubles
from river_sparse._base.kernel cimport Kernel
from river_sparse._linear.memory.history cimport History
from river_sparse._rows.features cimport Features

cdef struct Scale:
    double centre, gain
    double limit           # a standardised value is pulled in to this
    double floor, ceiling  # a value outside these is not given

cdef class Scales(Kernel):
    cdef public Doubles table
    cdef void meet(self, int j, double value) noexcept
    cdef double standard(self, int j, double value) noexcept
    cpdef object standardise(self, History history, Features features)
    cdef Doubles moments(self, History history, Features features)

cdef inline Scale* scale(Scales scales, Py_ssize_t j) noexcept:
    return <Scale*> scales.table.data + j
