from river_sparse._base.kernel cimport Kernel
from river_sparse._linear.change cimport Detector
from river_sparse._linear.experts.learners cimport Learners
from river_sparse._linear.experts.roster cimport Experts
from river_sparse._linear.extremes cimport Range
from river_sparse._linear.fits.grid cimport Grid
from river_sparse._linear.fits.newton cimport Newton
from river_sparse._linear.holdback cimport HoldBack
from river_sparse._linear.level cimport Level
from river_sparse._linear.repeats cimport Repeats
from river_sparse._linear.terms.basis cimport Basis
from river_sparse._mixing.losses cimport Loss
from river_sparse._rows.features cimport Features
from river_sparse._rows.reader cimport Reader
from river_sparse._rows.row cimport Row

cdef class Model(Kernel):
    cdef public Loss loss
    cdef public double radius, unit, mean_weight
    cdef public long long capacity, evicted, suspects
    cdef public bint drift
    cdef public Reader reader
    cdef public Features features
    cdef public Grid grid
    cdef public Learners learners
    cdef public Experts experts
    cdef public Level level
    cdef public HoldBack holdback
    cdef public Newton newton
    cdef public Detector detector
    cdef public Range labels
    cdef public Repeats repeats
    cdef public Basis basis
    cdef public object glitches
    cdef public dict refuted
    cdef Row row, asked
    cdef bint served
    cdef double mixed, score
    cdef void start_layers(self)
    cpdef double predict(self, x)
    cpdef double expect(self, x)
    cdef double answer(self, Row row)
    cdef double forecast(self, Row row)
    cdef double add_terms(self, Row row, double extension)
    cpdef list receipt(self)
    cpdef void learn(self, x, y, w, list receipt=*)
    cdef list read(self, x, double y)
    cpdef void check(self, double y)
    cdef void take(self, Row row, list unknown, double y, double w, list receipt=*)
    cdef void begin(self, double y)
    cdef void admit(self, list unknown, Row row)
    cpdef void enrol(self, list entries, list kept)
    cpdef void remove(self, list ids)
    cpdef void screen_values(self, Row row, double y)
    cdef void adapt(self, double y, double w, list receipt)
    cdef void refit(self)
    cdef void audit(self)
    cpdef list expert_weights(self, ids)
    cpdef list weights(self, ids)
