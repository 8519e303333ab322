from river_sparse._base.arrays cimport Doubles, Ints
from river_sparse._base.kernel cimport Kernel
from river_sparse._rows.row cimport Row

cdef class History(Kernel):
    cdef public Ints ids, starts
    cdef public Doubles values, labels, weights, numbers
    cdef public long long first, end, most
    cdef public bint counts
    cdef public int grown  # each row ends with this many terms
    cdef void size_for(self, long long features) noexcept
    cdef bint is_full(self) noexcept
    cdef double weight_since(self, long long start) noexcept
    cdef bint is_even(self, long long start) noexcept
    cdef void append(self, Row row, double y, double w, double number)
    cdef void drop_oldest(self) noexcept
