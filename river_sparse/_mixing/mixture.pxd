from river_sparse._base.arrays cimport Doubles
from river_sparse._base.kernel cimport Kernel
from river_sparse._base.simd cimport wide
from river_sparse._mixing.losses cimport Loss

cdef double keep(Py_ssize_t lane) noexcept

cdef class LaneMixture(Kernel):
    cdef public Py_ssize_t n
    cdef public double unit
    cdef public Doubles regrets, variances, top_regrets, top_variances
    cdef Doubles weights, rates, top_weights, blend, losses
    cdef Doubles offsets, tilts
    cdef double boldness, pool, favour, least, pace, stretch

    cdef double* shares(self) noexcept
    cdef list lanes(self, double* forecasts)
    cdef bint update(self, double* forecasts, double y, double w, Loss loss, list served)
    cdef bint judge(self, double* forecasts, double y, double w, Loss loss, list served)
    cdef wide gaps(self, double* forecasts, double* out) noexcept
    cdef wide add_regrets(self, double* forecasts, double* gaps, double* value, double* slope,
                          double w) noexcept
    cdef void resize(self, Py_ssize_t n)
    cdef void forget(self) noexcept
    cdef void rescale(self, double unit) noexcept
    cdef wide reweigh(self) noexcept

cdef class Tilted(LaneMixture):
    cdef public Doubles errors, priors
    cdef public dict shelf
    cdef public double age, lag, review_age, reviewed
    cdef double mix(self, double* forecasts) noexcept
    cdef list receipt(self, double* forecasts)
    cdef void recall(self, list receipt, double* forecasts)
    cdef wide learn(self, double* forecasts, double y, double w, Loss loss, double least, double lag,
                    list served)
    cdef void allow_for(self, double lag)
    cdef void slow_down(self) noexcept
    cdef void change_records(self)
    cdef double tilt(self) noexcept
