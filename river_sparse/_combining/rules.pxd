from river_sparse._base.arrays cimport Doubles, Ints
from river_sparse._base.kernel cimport Kernel
from river_sparse._mixing.losses cimport Loss
from river_sparse._mixing.mixture cimport LaneMixture

cdef struct Record:  # of the adaptive rule, with a number for each lane
    double regrets[8]
    double variances[8]
    double penalties[8]  # on the log of a newcomer's prior; they fade with the lane's memory
    double unit          # of the regrets, or 0 for a newcomer

cdef struct Sums:  # of Squint
    double regret, variance

cdef class Rule(Kernel):
    cdef public Doubles records
    cdef Py_ssize_t n
    cdef Ints slots
    cdef Doubles priors, first_weights
    cdef bint loaded

    cdef double* weigh(self, int* slots, double* priors, Py_ssize_t n) except NULL
    cdef void load(self)
    cdef double* shares(self) noexcept
    cdef list lanes(self, double* forecasts)
    cdef void update(self, double* forecasts, double p, double y, double w, Loss loss, list served,
                     double age)
    cdef void forget(self, Py_ssize_t slot) noexcept
    cdef void retain(self, slots)

cdef class Adaptive(Rule):
    cdef public double unit, rows, lag, level, peak, recent_peak, next_review
    cdef public bint is_table
    cdef public Doubles top_regrets, top_variances
    cdef LaneMixture mixture
    cdef double pace, first_variance
    cdef Doubles penalties, log_priors

    cdef Record* record(self, Py_ssize_t slot) noexcept
    cdef bint has_record(self, Py_ssize_t k) noexcept
    cdef void penalise_newcomers(self) noexcept
    cdef void set_offsets(self) noexcept
    cdef void discount_cold_start(self)
    cdef void store(self)

cdef class Cautious(Adaptive):
    pass

cdef class SquintRule(Rule):
    cdef public double bound
    cdef Doubles weights, scratch
