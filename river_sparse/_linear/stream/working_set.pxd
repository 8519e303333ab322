cimport cython
from river_sparse._base.arrays cimport Doubles, Ints
from river_sparse._base.kernel cimport Kernel
from river_sparse._base.simd cimport wide
from river_sparse._linear.memory.history cimport History
from river_sparse._rows.features cimport Features
from river_sparse._rows.row cimport Row

@cython.final
cdef class Points(Kernel):
    cdef public Ints members, slots
    cdef public Doubles weights, levels
    cdef public int size
    cdef wide add(self, int* ids, double* values, int n, double* out) noexcept
    cdef void recentre(self, Features features) noexcept
    cdef void forecast(self, int* ids, double* centred, int n, double* out) noexcept
    cdef void replay(self, int k, History history, long long start, Features features,
                     double* out)
    cdef object enrol(self, ids)
    cdef object dismiss(self, list ids)
    cdef double weight(self, Py_ssize_t j, double* shares) noexcept
    cpdef double weight_in(self, int k, Py_ssize_t j) noexcept
    cdef int count(self, int k) noexcept

@cython.final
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

cdef struct Entry:
    double score, exposure

@cython.final
cdef class Screen:
    cdef Ints slots, met
    cdef Doubles entries
    cdef int size
    cdef double score(self, Points points, History history, Features features, Doubles rows)
    cdef int meet(self, int j) noexcept
    cdef void favour(self, Points points, int k) noexcept
    cdef object choose(self, int most)
    cdef void clear(self)

cdef inline Entry* entry(Screen screen, int slot) noexcept:
    return <Entry*> screen.entries.data + slot - 1
