from river_sparse._base.arrays cimport Doubles, Ints, at
from river_sparse._base.kernel cimport Kernel
from river_sparse._combining.quantiles.terms cimport Terms

cdef struct Test:
    double count, score, variance   # sums over the rows that gave the term
    double seen                     # the last of those rows
    double trace                    # of the latest scores, around their mean

cdef class RunningMeans(Kernel):
    cdef public tuple memories
    cdef public Doubles means, masses

    cdef void add(self, double value, double w)

cdef class Regression(Kernel):
    cdef public Py_ssize_t n
    cdef public long long count
    cdef public double prior
    cdef public Ints places
    cdef public Doubles tests, weights, covariance
    cdef public RunningMeans residuals, targets
    cdef Doubles row, gains

    cpdef double predict(self, Terms terms) noexcept
    cdef void forecasts(self, Terms terms, double* out) noexcept
    cdef double latest(self, Terms terms) noexcept
    cpdef void learn(self, Terms terms, double target, double noise, double w, double lag)
    cdef void observe(self, double residual, double noise) noexcept
    cdef void screen(self, Terms terms, double score, double noise, double lag)
    cpdef void reserve(self, Py_ssize_t n)
    cdef bint uses(self, int slot) noexcept
