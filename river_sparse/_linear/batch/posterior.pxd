from river_sparse._base.arrays cimport Doubles, Ints
from river_sparse._base.kernel cimport Kernel
from river_sparse._linear.holdback cimport HoldBack
from river_sparse._linear.memory.memory cimport Memory
from river_sparse._mixing.losses cimport Loss
from river_sparse._rows.row cimport Row

cdef struct Scale:
    double centre, inverse_scale
    double bound  # in scales: a value further out counts as this far
    double proven  # if not, it counts the less, the further out it is

cdef double softmax(double* scores, double* out, int classes) noexcept

cdef class Posterior(Kernel):
    cdef public Loss loss
    cdef public Doubles scales, weights, variances, levels, covariance
    cdef public Ints slots, head
    cdef public dict unseen, laws
    cdef public list proven, selected
    cdef public double dispersion, curvature, proved
    cdef public HoldBack holdback
    cdef public long long end
    cdef Doubles scores, chances, pull
    cdef Row row
    cdef void standardise(self, Row row, int first) noexcept
    cdef Row hold_back(self, Row given, Memory memory)
    cdef void give_share(self, Row row, double odds)
    cdef void forecast(self, Row row, double* scores)
    cdef void absorb(self, Memory memory)
    cdef void meet(self, int j, double value, name)
    cdef void update(self, Row row, double y, double w)
    cdef void step(self, Row row, int k, double slope, double curvature) noexcept

cdef inline Scale* scale(Posterior posterior, Py_ssize_t j) noexcept:
    return <Scale*> posterior.scales.data + j
