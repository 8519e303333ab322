from river_sparse._base.arrays cimport Doubles
from river_sparse._base.kernel cimport Kernel
from river_sparse._rows.features cimport Features
from river_sparse._linear.fits.history cimport History
from river_sparse._linear.fits.points cimport Points

cdef class Gram(Kernel):
    cdef public Doubles matrix, anchors, centred
    cdef public int size
    cdef public double weight_sum, weight_squares
    cdef public long long start, end
    cdef void reset(self, Points points, Features features, long long start, double label)
    cdef void keep(self, stay)
    cdef bint suits(self, Points points, Features features) noexcept
    cdef void absorb(self, Points points, Features features, History history, Doubles rows)
    cdef void add_sparse(self, int* columns, double* values, int n, double w) noexcept
    cdef void add_block(self, Doubles block, int n) noexcept
    cdef double rows(self) noexcept
    cdef double mean(self, int i) noexcept
    cdef Doubles covariance(self)
    cdef double total(self) noexcept
