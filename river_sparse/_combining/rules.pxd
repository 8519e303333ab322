from river_sparse._base.arrays cimport Doubles, Ints
from river_sparse._base.kernel cimport Kernel
from river_sparse._mixing.losses cimport Loss
from river_sparse._mixing.mixture cimport Mixture

cdef class Rule(Kernel):
    cdef public Doubles records
    cdef Py_ssize_t n
    cdef Ints slots
    cdef Doubles priors, opening
    cdef bint seated

    cdef double* weigh(self, int* slots, double* priors, Py_ssize_t n) except NULL
    cdef void seat(self)
    cdef double* shares(self) noexcept
    cdef list lanes(self, double* forecasts)
    cdef void update(self, double* forecasts, double p, double y, double w, Loss loss, list served)
    cdef void retain(self, slots)

cdef class Adaptive(Rule):
    cdef public double unit, rows, level, peak, recent_peak, next_review
    cdef public Doubles top_regrets, top_variances
    cdef Mixture mixture
    cdef Doubles handicaps, log_priors

    cdef bint has_record(self, Py_ssize_t k) noexcept
    cdef void admit(self) noexcept
    cdef void tilt(self) noexcept
    cdef void review(self)
    cdef void store(self)

cdef class Squint(Rule):
    cdef public double bound
    cdef Doubles weights

    cdef object chosen(self)
