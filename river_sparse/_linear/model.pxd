from river_sparse._base.arrays cimport Doubles
from river_sparse._base.kernel cimport Kernel
from river_sparse._linear.experts.corners cimport Corners
from river_sparse._linear.experts.roster cimport Experts
from river_sparse._rows.features cimport Features
from river_sparse._linear.fits.grid cimport Grid
from river_sparse._mixing.losses cimport Loss
from river_sparse._linear.fits.newton cimport Newton
from river_sparse._rows.reader cimport Reader
from river_sparse._rows.row cimport Row
from river_sparse._linear.experts.tail cimport Tail
from river_sparse._mixing.tilted cimport Tilted
from river_sparse._linear.watch cimport Watch

cdef class Model(Kernel):
    cdef public Loss loss
    cdef public double radius, mean_weight, spread
    cdef public long long capacity, evicted
    cdef public Reader reader
    cdef public Features features
    cdef public Grid grid
    cdef public Corners corners
    cdef public Tail tail
    cdef public Experts experts
    cdef public Tilted mixture
    cdef public Newton newton
    cdef public Watch watch
    cdef public list opening
    cdef Row row, asked
    cdef bint served
    cdef double score
    cdef Doubles bounded
    cdef void reset(self)
    cpdef double predict(self, x)
    cpdef double expect(self, x)
    cpdef void learn(self, x, y, w)
    cpdef void check(self, double y)
    cdef double answer(self, Row row)
    cdef double forecast(self, Row row)
    cdef double reach(self) noexcept
    cdef double* corner_inputs(self, Row row, double bound)
    cdef void take(self, Row row, list unknown, double y, double w)
    cdef void admit(self, list unknown, Row row)
    cdef void update(self, Row row, list unknown, double y, double w)
    cdef void descend(self, Row row)
    cdef double judge(self, double y, double w, double p)
    cdef void refit(self)
    cpdef list weights(self, ids)
    cpdef list shares(self)
