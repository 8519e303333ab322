from river_sparse._base.arrays cimport Doubles
from river_sparse._base.kernel cimport Kernel
from river_sparse._base.simd cimport wide
from river_sparse._linear.scalar.newton cimport Newton
from river_sparse._mixing.mixture cimport Tilted

cpdef enum:
    LAST_LABEL = 4  # the rates come before it

cdef class Level(Kernel):
    cdef public Doubles offsets, gaps
    cdef public Tilted mixture
    cdef Doubles forecasts, levels
    cpdef double combine(self, double p, double low, double high)
    cpdef double slope(self)
    cdef wide rebase(self, double* shares) noexcept
    cdef wide follow(self, double p, double* experts, double y, double w, Newton newton)
    cdef void restart(self) noexcept
