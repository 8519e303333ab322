from river_sparse._base.arrays cimport Doubles, Ints
from river_sparse._base.simd cimport wide

cdef class Stepwise:
    cdef Doubles matrix, tableau, vectors
    cdef Ints active
    cdef int size, count, most
    cdef double rows, noise, rss
    cdef double* diagonal
    cdef double* cross
    cdef double* pivot_row
    cdef double* factors
    cdef double criterion(self, double rss, int count, double penalty) noexcept
    cdef bint move(self, double penalty, bint adding) noexcept
    cdef void force(self, int j) noexcept
    cdef wide sweep(self, int p) noexcept
    cdef double fit(self, double penalty, double* out) noexcept

cdef wide normalise(Doubles matrix, int size, double* norms) noexcept
cdef void ridge(Doubles matrix, int size, int target, Doubles penalties, double* out)
