from river_sparse._base.arrays cimport Doubles
from river_sparse._mixing.losses cimport Loss
from river_sparse._mixing.mixture cimport Mixture

cdef class Tilted(Mixture):
    cdef public Doubles errors
    cdef public double age, review_age, reviewed
    cdef void learn(self, double* forecasts, double y, double w, Loss loss, double least)
    cdef double tilt(self) noexcept
