from river_sparse._base.arrays cimport Doubles, Ints
from river_sparse._base.simd cimport wide

cimport cython


cdef wide normalise(Doubles matrix, int size, double* norms) noexcept
cdef void ridge(Doubles matrix, int size, int target, Doubles penalties, double* out)

cdef class Sweep:
    cdef Doubles matrix, tableau, vectors
    cdef Ints active
    cdef readonly int size, count
    cdef readonly double rss
    cdef double* diagonal
    cdef double* cross
    cdef double* floors
    cdef double* pivot_row
    cdef double* factors
    cdef bint can_enter(self, int j) noexcept
    cpdef void toggle(self, int j)
    cdef wide sweep(self, int p) noexcept
    cdef double fall(self, int j) noexcept
    cdef void write(self, double* out) noexcept

@cython.final
cdef class Criterion:
    cdef public double rows, freedom, least, first, further, most
    cpdef double chi_square(self, double deviance) noexcept
    cpdef double share(self, double weights) noexcept
    cpdef double value(self, double deviance, double price, int weights, int features) noexcept

cdef class Stepwise(Sweep):
    cdef readonly Criterion criterion
    cdef readonly Doubles costs
    cdef readonly Ints features
    cdef Ints held
    cdef readonly int priced, used
    cpdef void toggle(self, int j)
    cdef int direction(self, int j) noexcept
    cdef bint is_alone(self, int j) noexcept
    cpdef double price(self, int j) noexcept
    cdef double total_price(self) noexcept
    cpdef double value(self) noexcept
    cpdef double value_after(self, int j) noexcept
    cpdef double gain(self, int j) noexcept
    cdef double favoured_gain(self, int j) noexcept
    cpdef int strongest(self, bint priced) noexcept
    cpdef int weakest(self, spared=*) except -2
    cpdef double improve(self, bint exchanges)
    cdef bint move(self, int j) except -1
    cdef bint exchange(self) except -1
