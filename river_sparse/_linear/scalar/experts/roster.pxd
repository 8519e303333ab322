from river_sparse._base.arrays cimport Doubles, Ints
from river_sparse._base.kernel cimport Kernel
from river_sparse._linear.scalar.experts.tail cimport LEARNERS
from river_sparse._linear.scalar.fits.leaders cimport GRID_POINTS
from river_sparse._mixing.mixture cimport Tilted

# Where each kind of part starts in `parts`, after the grid's points. The last one is always 0.
cpdef enum:
    CORNERS = GRID_POINTS
    TAIL = CORNERS + 1
    NOTHING = TAIL + LEARNERS

cdef class Experts(Kernel):
    cdef public double radius
    cdef public Tilted mixture
    cdef Ints recipes
    cdef Doubles parts, unheld, forecasts
    cdef double combine(self, double extension, double low, double high) noexcept
    cdef bint recent_rows_serve(self) noexcept
    cdef void share_out(self, double* out) noexcept
