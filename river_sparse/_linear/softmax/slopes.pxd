from river_sparse._base.arrays cimport Doubles
from river_sparse._linear.softmax.blend cimport Blend
from river_sparse._rows.features cimport Feature, Features
from river_sparse._rows.row cimport Row

cpdef enum:
    PRIOR, SPARSE, RIDGE, FITS, EXPERTS = 6

cdef class Slopes(Blend):
    cdef public Doubles table, intercepts
    cdef public bint online
    cdef void forecast(self, Row row, double* out) noexcept
    cdef void descend(self, Row row, int y, double w) noexcept
    cdef void follow_group(self, Row row, Features features, int y, double w) noexcept

cdef bint is_group(Feature* f, double rows) noexcept
