cimport cython
from river_sparse._base.arrays cimport Doubles, Ints
from river_sparse._base.kernel cimport Kernel
from river_sparse._base.simd cimport wide
from river_sparse._linear.holdback cimport HoldBack
from river_sparse._linear.stream.irls cimport Irls
from river_sparse._rows.features cimport Features
from river_sparse._rows.row cimport Row

@cython.final
cdef class Corners(Kernel):
    cdef public Doubles sums, shift, total, peak, share
    cdef public double linear, quadratic
    cdef public Py_ssize_t size
    cdef Doubles factors
    cdef Ints listed
    cdef int n_listed
    cdef void grow(self, Py_ssize_t size)
    cdef double* factors_of(self, int* ids, int n)
    cdef double forecast(self, int* ids, double* z, int n)
    cdef wide update(self, int* ids, double* z, int n, double slope)
    cdef void normalise(self) noexcept
    cdef void recount(self) noexcept
    cpdef void remove(self, list ids)
    cdef wide tally(self, int n, double sign) noexcept
    cpdef double weight_of(self, Py_ssize_t j)

cpdef enum:
    LEARNERS = 4

@cython.final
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

@cython.final
cdef class Learners(Kernel):
    cdef public Corners corners
    cdef public Tail tail
    cdef public double radius, spread, rows
    cdef public bint linked
    cdef Doubles bounded, residuals, curvatures
    cdef void grow(self, Py_ssize_t size)
    cpdef void remove(self, list ids)
    cdef double reach(self, Features features) noexcept
    cdef double* corner_inputs(self, Row row, double bound, Features features)
    cdef void forecast(self, Row row, Features features, double* out)
    cdef double weight(self, Py_ssize_t j, Features features, double* shares)
    cdef void observe(self, double* forecasts, double level, double y, double w, Irls irls,
                      HoldBack holdback)
    cdef void descend(self, Row row, Features features)
