from river_sparse._core.arrays cimport Doubles, Kernel
from river_sparse._core.corners cimport Corners
from river_sparse._core.experts cimport Experts
from river_sparse._core.features cimport Features
from river_sparse._core.grid cimport Grid
from river_sparse._core.losses cimport Loss
from river_sparse._core.newton cimport Newton
from river_sparse._core.row cimport Row
from river_sparse._core.tail cimport Tail
from river_sparse._core.tilted cimport Tilted
from river_sparse._core.watch cimport Watch

cdef class Model(Kernel):
    cdef public Loss loss
    cdef public double radius, mean_weight, spread
    cdef public long long capacity, evicted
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
