cimport cython
from river_sparse._base.arrays cimport Doubles
from river_sparse._base.kernel cimport Kernel
from river_sparse._mixing.losses cimport Loss

cdef enum:
    MEMORY = 256  # rows, for every running mean of residuals

@cython.final
cdef class Irls(Kernel):
    cdef public Loss loss
    cdef public bint exact, linked, binary
    cdef public double count, distance, slope_size, mean_slope, curvature, memory, dispersion
    cdef bint logged  # whether the link is the logarithm
    cdef double power, neutral
    cdef double weight, trust
    cpdef double first_level(self, double y)
    cpdef double least_loss(self, double y)
    cdef void observe(self, double y, double p, double w)
    cdef double row_curvature(self, double y, double p, double slope)
    cdef double error(self, double y, double p)
    cdef double residual(self, double y, double p)
    cdef void observe_distance(self, double residual, double rate) noexcept
    cdef double target(self, double y, double p)
    cdef Doubles linearise(self, double* labels, double* weights, Doubles fitted, double evidence)
    cpdef double least_noise(self) noexcept

cdef double least_event(double* labels, double* weights, Py_ssize_t n) noexcept
