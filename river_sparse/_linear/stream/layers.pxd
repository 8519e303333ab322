cimport cython
from river_sparse._base.arrays cimport Doubles, Ints
from river_sparse._base.kernel cimport Kernel
from river_sparse._base.simd cimport wide
from river_sparse._linear.stream.irls cimport Irls
from river_sparse._linear.stream.leaders cimport GRID_POINTS
from river_sparse._linear.stream.learners cimport LEARNERS
from river_sparse._mixing.mixture cimport Tilted

# Where each kind of part starts in `parts`, after the grid's points. The last one is always 0.
cpdef enum:
    CORNERS = GRID_POINTS
    TAIL = CORNERS + 1
    NOTHING = TAIL + LEARNERS

@cython.final
cdef class Experts(Kernel):
    cdef public double radius
    cdef public Tilted mixture
    cdef Ints recipes
    cdef Doubles parts, unheld, forecasts
    cdef double combine(self, double extension, double low, double high) noexcept
    cdef bint recent_rows_serve(self) noexcept
    cdef bint is_calm(self) noexcept
    cdef void damp(self, double prior) noexcept
    cdef void share_out(self, double* out) noexcept

cpdef enum:
    LAST_LABEL = 4  # the rates come before it

@cython.final
cdef class Level(Kernel):
    cdef public double bias
    cdef public Doubles offsets, gaps
    cdef public Tilted mixture
    cdef Doubles forecasts, levels
    cpdef double combine(self, double p, double low, double high)
    cpdef double slope(self)
    cdef bint is_calm(self) noexcept
    cdef void damp(self, double prior) noexcept
    cdef wide rebase(self, double* shares) noexcept
    cdef wide follow(self, double p, double* experts, double y, double w, Irls irls)
    cdef void restart(self) noexcept
