from river_sparse._base.arrays cimport Doubles, Ints
from river_sparse._base.kernel cimport Kernel
from river_sparse._base.simd cimport wide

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
