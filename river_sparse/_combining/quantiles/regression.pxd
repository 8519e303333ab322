from river_sparse._base.arrays cimport Doubles, Ints, at
from river_sparse._base.kernel cimport Kernel
from river_sparse._combining.quantiles.terms cimport Terms

cdef class RunningMeans(Kernel):
    cdef public tuple memories
    cdef public Doubles means, masses

    cdef void add(self, double value, double w)

cdef class Regression(Kernel):
    cdef public Py_ssize_t n
    cdef public long long count
    cdef public double prior
    cdef public Ints places
    cdef public Doubles scores, variances, weights, covariance
    cdef public RunningMeans residuals, targets
    cdef Doubles row, gains

    cdef double predict(self, Terms terms) noexcept
    cpdef dict forecasts(self, Terms terms)
    cpdef double latest(self, Terms terms)
    cpdef void learn(self, Terms terms, double target, double noise, double w)
    cdef void observe(self, double residual, double noise) noexcept
    cdef void screen(self, Terms terms, double score, double noise) noexcept
    cpdef void reserve(self, Py_ssize_t n)
