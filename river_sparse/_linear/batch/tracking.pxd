from river_sparse._base.arrays cimport Doubles
from river_sparse._base.kernel cimport Kernel
from river_sparse._mixing.losses cimport Loss
from river_sparse._mixing.mixture cimport Tilted
from river_sparse._rows.row cimport Row

cdef enum:
    FREQUENCIES, FIT, FITS, LEARNERS = 3

cdef class Blend(Kernel):
    cdef public Tilted mixture
    cdef public Doubles offsets
    cdef int classes
    cdef Doubles scores, chances, odds
    cdef Loss loss
    cdef void mix(self, double* out) noexcept
    cdef void weigh(self) noexcept
    cdef void bet_on(self, int y) noexcept
    cdef list receipt(self)
    cdef void learn(self, int y, double w, list receipt, double lag)

cdef class Slopes(Blend):
    cdef public Doubles table
    cdef void forecast(self, Row row, double* out) noexcept
    cdef void descend(self, Row row, int y, double w) noexcept

cdef class Levels(Blend):
    cdef void lift(self, double* scores) noexcept
    cdef void follow(self, int y, double w) noexcept

cdef class Tracker(Kernel):
    cdef public Slopes slopes
    cdef public Levels levels
    cdef int label
    cdef double weight
    cdef void forecast(self, Row row, double* scores) noexcept
    cdef list receipt(self)
    cdef void count(self, int y, double total) noexcept
    cdef void judge(self, int y, double w, list receipt, double lag)
    cdef void descend(self, Row row) noexcept
