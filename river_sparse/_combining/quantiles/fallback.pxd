from river_sparse._base.arrays cimport Doubles
from river_sparse._base.kernel cimport Kernel
from river_sparse._combining.quantiles.mixer cimport Mixer
from river_sparse._mixing.losses cimport Loss

cdef class BlendLoss(Loss):
    cdef Doubles levels, ours, plain
    cdef double weight(self, Py_ssize_t k, double gap) noexcept
    cpdef double value(self, double y, double p)
    cpdef double slope(self, double y, double p)

cdef class Fallback(Kernel):
    cdef public Doubles levels
    cdef public Mixer mixture
    cdef BlendLoss loss

    cdef list blend(self, double* quantiles, double* plain)
    cdef void learn(self, list receipt, double y, double w, double lag)
