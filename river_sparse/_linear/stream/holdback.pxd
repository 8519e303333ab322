from river_sparse._base.kernel cimport Kernel
from river_sparse._linear.memory.outliers cimport Range
from river_sparse._linear.stream.lasting cimport Lasting
from river_sparse._rows.features cimport Features
from river_sparse._rows.row cimport Row

cdef double proof(double evidence, double rows, double lag) noexcept

cdef class HoldBack(Kernel):
    cdef public Range scores
    cdef public double floor, ceiling
    cdef double low, high
    cpdef double limit_values(self, Row row, Features features, Lasting lasting, double lag)
    cpdef double set_bounds(self, Row row, double strict, double ridge, double extension,
                            Lasting lasting, double lag)
    cdef void bound_mean(self, Range labels, double power) noexcept
