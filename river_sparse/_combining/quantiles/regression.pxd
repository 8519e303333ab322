from river_sparse._base.arrays cimport Doubles
from river_sparse._base.kernel cimport Kernel
from river_sparse._combining.quantiles.terms cimport Terms

cdef class Regression(Kernel):
    cdef public Doubles squares, products, variances, weights, means, masses

    cdef double effect(self, Terms terms) noexcept
    cpdef dict forecasts(self, Terms terms)
    cpdef void learn(self, Terms terms, double target, double w)
    cdef void reserve(self, Py_ssize_t n)
