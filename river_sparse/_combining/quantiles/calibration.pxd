from river_sparse._base.arrays cimport Doubles
from river_sparse._base.kernel cimport Kernel
from river_sparse._mixing.losses cimport Loss
from river_sparse._mixing.mixture cimport Tilted

cdef class Window(Kernel):
    cdef public Doubles ring
    cdef public long long count
    cdef Doubles ordered
    cdef Py_ssize_t n

    cpdef void add(self, double value, double w)
    cdef Py_ssize_t place(self, double value, double w) noexcept
    cdef double spread(self) noexcept
    cpdef void quantiles(self, Doubles logits, double tail, Doubles out) noexcept

cdef double logit(double p) noexcept

cdef class Calibration(Kernel):
    cdef public Doubles levels, logits, of_errors, of_labels
    cdef public Window errors, labels
    cdef public long long due
    cdef Doubles ranks

    cdef double track(self, int k, bint below, double w, double lateness) noexcept
    cdef void add(self, double error, double y, double w)

cdef void sort(double* values, Py_ssize_t n) noexcept

cdef class Floor(Kernel):
    cdef public double value, credit, needed, idle

    cdef double lowest(self) noexcept
    cdef void learn(self, double y) noexcept

cdef class Mixer(Tilted):

    cdef list note(self, double* forecasts, bint late)
    cdef void teach(self, list note, double y, double w, Loss loss, double lag)

cdef class BlendLoss(Loss):
    cdef Doubles levels, ours, plain
    cdef double weight(self, Py_ssize_t k, double gap) noexcept
    cpdef double value(self, double y, double p)
    cpdef double slope(self, double y, double p)

cdef class Fallback(Kernel):
    cdef public Doubles levels
    cdef public Mixer mixture
    cdef BlendLoss loss

    cdef list blend(self, double* quantiles, double* plain, bint late)
    cdef void learn(self, list receipt, double y, double w, double lag)
