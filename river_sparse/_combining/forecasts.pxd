from river_sparse._base.arrays cimport Doubles
from river_sparse._base.kernel cimport Kernel
from river_sparse._mixing.losses cimport Loss

cdef int ascending(const void* a, const void* b) noexcept nogil

cdef class Fence(Kernel):
    cdef public double rows, low, high
    cdef Doubles distances

    cdef double centre(self) noexcept
    cdef double radius(self) noexcept
    cdef double limit(self, double* forecasts, Py_ssize_t n)
    cdef void learn(self, double y, double* forecasts, Py_ssize_t n) noexcept

cdef class NoFence(Fence):
    pass

cdef dict read_quantiles(dict forecast, name)
cdef bint is_tidy(dict forecast)
cdef double quantile_at(dict quantiles, double level)
cpdef double point_of(dict forecast, name)
cdef double weighted_mean(double* values, double* weights, Py_ssize_t n) noexcept

cdef class Tangent(Loss):
    pass

cdef class QuantileTable(Kernel):
    cdef public dict last
    cdef list levels, grid
    cdef Py_ssize_t n
    cdef Doubles cells, mixed
    cdef Doubles ranges  # each expert's lowest level and its highest

    cdef void choose_levels(self, list given)
    cdef void fill(self, list experts, double* weights)
    cdef double* level(self, Py_ssize_t j) noexcept
    cdef bint covers(self, Py_ssize_t k, double level) noexcept
    cdef void extend(self, Py_ssize_t inner, Py_ssize_t outer, double* weights)
    cdef dict combined(self)
    cdef double slope(self, Py_ssize_t j, double y, double quantile)
    cdef double pinball(self, Py_ssize_t k, double y)
    cdef double linearise(self, double y, double* out)
    cdef list linearise_served(self, double y, list lanes)
