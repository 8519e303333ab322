cimport cython
from river_sparse._base.kernel cimport Kernel

cdef class Loss(Kernel):
    cpdef double value(self, double y, double p)
    cdef int values(self, double y, double* scores, Py_ssize_t n, double* out) except -1
    cpdef double slope(self, double y, double p)
    cpdef double curvature(self, double y, double p, double slope)
    cpdef double mean(self, double p)
    cpdef str link(self)
    cpdef bint has_link(self)
    cpdef double score(self, double mean)
    cpdef void check(self, double y, double p)

cdef class Squared(Loss):
    cdef int values(self, double y, double* scores, Py_ssize_t n, double* out) except -1

cdef class Pinball(Loss):
    cdef public double below, above

cdef class Huber(Loss):
    cdef public double epsilon

cdef class Poisson(Loss):
    pass

cdef class Tweedie(Poisson):
    cdef public double power

cdef double box_cox(double logarithm, double power) noexcept

cdef class OfMean(Loss):
    cdef public Tweedie loss

@cython.final
cdef class Logistic(Loss):
    cdef double last_score, last_mean

cdef class Custom(Loss):
    cdef public object loss
    cdef double finite(self, result, double y, double p)

cdef class Extended(Custom):
    cdef double nearer(self, double y, double p, error)
