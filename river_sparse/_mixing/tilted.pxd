from river_sparse._base.arrays cimport Doubles
from river_sparse._base.simd cimport wide
from river_sparse._mixing.losses cimport Loss
from river_sparse._mixing.mixture cimport LaneMixture

cdef class Tilted(LaneMixture):
    cdef public Doubles errors, priors
    cdef public double age, lag, review_age, reviewed
    cdef double mix(self, double* forecasts) noexcept
    cdef list receipt(self, double* forecasts)
    cdef void recall(self, list receipt, double* forecasts)
    cdef wide learn(self, double* forecasts, double y, double w, Loss loss, double least, double lag,
                    list served)
    cdef void allow_for(self, double lag) noexcept
    cdef double tilt(self) noexcept
