from river_sparse._base.arrays cimport Doubles
from river_sparse._base.kernel cimport Kernel
from river_sparse._base.simd cimport wide
from river_sparse._rows.row cimport Row

cpdef enum:
    LEARNERS = 4

cdef class Tail(Kernel):
    cdef public Doubles weights, exposure, means, variances, factors
    cdef public double mass
    cdef Doubles sums, steps
    cdef void grow(self, Py_ssize_t size)
    cdef void remove(self, list ids)
    cdef wide forecast(self, Row row, double* out) noexcept
    cdef double weight(self, Py_ssize_t j, int k) noexcept
    cdef void calibrate(self, double* residuals, double* curvatures, double bound, double most) noexcept
    cdef wide update(self, Row row, double* residuals, double* curvatures, double noise)
