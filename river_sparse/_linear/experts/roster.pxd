from river_sparse._base.arrays cimport Doubles, Ints
from river_sparse._base.kernel cimport Kernel
from river_sparse._linear.fits.lasting cimport LASTING_POINTS
from river_sparse._linear.fits.newton cimport Newton
from river_sparse._linear.fits.recent cimport RECENT_POINTS
from river_sparse._linear.experts.tail cimport LEARNERS

# Where each kind of part starts in `parts`. The last one is always 0.
cpdef enum:
    RECENT = LASTING_POINTS
    CORNERS = RECENT + RECENT_POINTS
    TAIL = CORNERS + 1
    NOTHING = TAIL + LEARNERS

cdef class Experts(Kernel):
    cdef public Doubles offsets
    cdef public double rows, age, centre, variance
    cdef Ints recipes
    cdef Doubles rates, parts, forecasts, excess, residuals, curvatures
    cdef double combine(self, double* shares) noexcept
    cdef void share_out(self, double* shares, double* out) noexcept
    cdef void begin(self, double level) noexcept
    cdef double fence(self, double target, double margin) noexcept
    cdef void update(self, double y, double w, Newton newton, double bound)
    cdef void restart(self) noexcept
    cdef bint fitted(self, int k) noexcept
    cdef void settle(self, int first, int end) noexcept
