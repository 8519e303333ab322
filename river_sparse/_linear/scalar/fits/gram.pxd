from river_sparse._base.arrays cimport Doubles
from river_sparse._base.kernel cimport Kernel
from river_sparse._rows.features cimport Features
from river_sparse._linear.memory.history cimport History
from river_sparse._linear.scalar.fits.points cimport Points
from river_sparse._rows.row cimport Row

cdef class Gram(Kernel):
    cdef public Doubles matrix, anchors, centred
    cdef public int size
    cdef public double weight_sum, count
    cdef public long long start, end
    cdef void reset(self, Points points, Features features, long long start, Doubles rows)
    cdef void rearrange(self, former, Points points, Features features)
    cdef void recentre(self, Points points, Features features)
    cdef bint suits(self, Points points, Features features) noexcept
    cdef void absorb(self, Points points, Features features, History history, Doubles rows)
    cdef void add_sparse(self, int* columns, double* values, int n, double w) noexcept
    cdef void add_block(self, Doubles block, int n) noexcept
    cpdef double mean(self, int i) noexcept
    cdef bint varies(self, int i) noexcept
    cdef bint is_foreign(self, Row row, Points points) noexcept
    cpdef Doubles covariance(self, double unit)
    cpdef double total(self) noexcept
    cdef bint is_always_one(self, Py_ssize_t i) noexcept
