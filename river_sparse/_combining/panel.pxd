from river_sparse._base.arrays cimport Doubles, Ints
from river_sparse._base.kernel cimport Kernel
from river_sparse._base.lock cimport Lock
from river_sparse._combining.forecasts cimport Fence, QuantileTable
from river_sparse._combining.rules cimport Rule
from river_sparse._mixing.losses cimport Loss
from river_sparse._mixing.timing cimport Timing

cdef class Deviance(Loss):
    pass

cdef class Surprisal(Loss):
    pass

cdef struct Entry:
    double prior
    double cost, mass    # the weighted sum of its losses, and the sum of those weights
    double rows          # on which it was awake
    double last_awake, last_used
    double longest_gap   # between two rows on which it was in use

cpdef double read_label(y, Loss loss)
cpdef double read_point(forecast, name)

cdef class Panel(Kernel):
    cdef public list rules
    cdef public Loss loss
    cdef public Fence fence
    cdef public QuantileTable table
    cdef public dict index, priors
    cdef public Doubles ledger
    cdef public Py_ssize_t capacity
    cdef public double mean, mass
    cdef public bint unasked, is_table
    cdef public object spellings

    cdef Rule rule
    cdef Py_ssize_t n_awake, n_used
    cdef list newcomers
    cdef dict given  # the row's quantiles, by slot
    cdef Ints awake, used
    cdef Doubles by_slot, forecasts, extremes, used_forecasts, used_priors, losses
    cdef double* weights

    cpdef double predict(self, x, Py_ssize_t kind=*) except? -1
    cpdef dict receipt(self)
    cpdef object learn(self, x, y, w, dict receipt=*, Py_ssize_t kind=*)
    cpdef follow(self, bint unasked, bint is_table)
    cdef Entry* entry(self, Py_ssize_t slot) noexcept
    cdef void reserve(self, Py_ssize_t n)
    cdef void read(self, x)
    cdef double take(self, Py_ssize_t slot, forecast, name)
    cdef double* furthest(self, double centre) except NULL
    cdef void tabulate(self)
    cdef void score_points(self, double p, double y, double w, list served, double age)
    cdef void score_quantiles(self, double y, double w, list served, double age)
    cdef double prior(self, Py_ssize_t slot)
    cdef double combine(self, Py_ssize_t kind)
    cdef double loss_of(self, double y, double forecast)
    cdef void record(self, double w)
    cdef void lapse(self)
    cdef void evict(self)
    cdef void retain(self, slots)
    cdef dict named_weights(self)

cpdef double serve_row(Timing timing, Panel panel, x) except? -1
cpdef int score_row(Lock lock, Timing timing, Panel panel, x, y, w) except -1
cpdef double predict_one(Lock lock, Timing timing, Panel panel, x) except? -1
cpdef int learn_one(Lock lock, Timing timing, Panel panel, x, y, w) except -1
