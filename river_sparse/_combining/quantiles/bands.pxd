from river_sparse._base.arrays cimport Doubles
from river_sparse._base.kernel cimport Kernel
from river_sparse._base.lock cimport Lock
from river_sparse._combining.quantiles.calibration cimport Calibration, Fallback, Floor, Mixer
from river_sparse._combining.quantiles.errors cimport Certainty, GroupStretch, Regression, Terms
from river_sparse._mixing.losses cimport Loss
from river_sparse._mixing.timing cimport Timing

cdef class Band(Kernel):
    cdef public double forecast, bias, size, stretch, guess, run, low, high
    cdef public long long clock
    cdef public tuple own
    cdef public list quantiles, biases, sizes, choices

cdef class Bands(Kernel):
    cdef public Terms terms
    cdef public Calibration calibration
    cdef public GroupStretch stretch
    cdef public Certainty certainty
    cdef public Floor floor, ceiling
    cdef public Regression biases, sizes
    cdef public Mixer bias_mixture, size_mixture
    cdef public Fallback fallback
    cdef public Bands shelf
    cdef public long long clock
    cdef public double unit, log_usual, last_label, mean_weight, lag, peak
    cdef Doubles found, plain
    cdef Loss absolute, squared
    cdef double tolerance
    cdef Band latest
    cdef bint late

    cpdef Band serve(self, x, forecast, list experts, bint late)
    cpdef dict by_level(self, list quantiles)
    cdef Band new_band(self, double forecast, double gap, double disagreement)
    cdef tuple describe(self, double forecast, double disagreement)
    cdef void locate(self, Band band, double gap)
    cdef void spread(self, Band band)
    cpdef void learn(self, x, double y, double w, Band band)
    cdef void learn_levels(self, Band band, double y, double w)
    cdef void learn_error(self, Band band, double y, double w)
    cdef void learn_size(self, double target, double w)
    cdef void learn_bias(self, Band band, double error, double w)

cdef double bounded_exp(double value) noexcept

cdef class TrailingBands(Kernel):
    cdef public list pair

cpdef Band ask(model, Bands bands, Timing timing, x, forecast, bint wanted)
cpdef void teach(model, Bands bands, Timing timing, Lock lock, x, y, w, dict options)
cdef object forecast_of(model, x, bint rehearsed)
cdef double miss(Band band, double y)
cdef Band serve(model, Bands bands, x, forecast, bint late)
cdef list experts(model, x)
