from river_sparse._base.arrays cimport Doubles
from river_sparse._linear.fits.history cimport History
from river_sparse._rows.row cimport Row

cdef class Sample(History):
    cdef public Doubles observations
    cdef public long long thinned
    cdef void add(self, Row row, int y, double w, double number)
    cdef void repeat(self, double w) noexcept
    cdef bint overflows(self, int classes) noexcept
