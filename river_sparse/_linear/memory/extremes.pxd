from river_sparse._base.kernel cimport Kernel
from river_sparse._rows.features cimport Features
from river_sparse._rows.row cimport Row

cpdef enum:
    YOUNG = 8  # fewer values than this have no extreme

cpdef double tolerance(double n) noexcept
cdef list extreme_values(Row row, Features features)
cpdef list two_clusters(Features features)

cdef class Range(Kernel):
    cdef public bint fades
    cdef public double low, high, mean, rows
    cpdef void cover(self, double value)
    cpdef double pull_in(self, double y, double forecast)
