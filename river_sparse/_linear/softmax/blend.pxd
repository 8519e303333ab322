from river_sparse._base.arrays cimport Doubles
from river_sparse._base.kernel cimport Kernel
from river_sparse._mixing.losses cimport Loss
from river_sparse._mixing.mixture cimport Tilted

cdef class Blend(Kernel):
    cdef public Tilted mixture
    cdef public int classes
    cdef Doubles scores, chances, odds
    cdef Loss loss
    cdef void mix(self, double* out) noexcept
    cdef void weigh(self) noexcept
    cdef void bet_on(self, int y) noexcept
    cdef list receipt(self)
    cdef void learn(self, int y, double w, list receipt, double lag)

cdef double softmax(double* scores, double* out, int classes) noexcept
