from river_sparse._base.arrays cimport Doubles
from river_sparse._linear.fits.grid cimport Grid
from river_sparse._rows.features cimport Features
from river_sparse._rows.row cimport Row

cdef class Table(Grid):
    cdef public Doubles shares
    cdef public double slack, scatter, slope, kept
    cdef public long long thinned
    cdef double mix(self, double* points) noexcept
    cdef void append(self, Row row, double y, double w, double number, double slope)
    cdef void repeat(self, double w) noexcept
    cdef void spend(self, double w) noexcept
    cdef bint is_due(self) noexcept
    cpdef int refit(self, Features features, bint may_restart) except -1
    cdef void weigh(self, Features features)
    cdef void thin(self)
