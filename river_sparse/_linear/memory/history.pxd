cimport cython
from river_sparse._base.arrays cimport Doubles, Ints
from river_sparse._base.kernel cimport Kernel
from river_sparse._rows.features cimport Feature
from river_sparse._rows.row cimport Row

@cython.final
cdef class History(Kernel):
    cdef public Ints ids, starts
    cdef public Doubles values, labels, weights, numbers, observations
    cdef public long long first, end, most, most_values, thinned
    cdef public bint counts, slides
    cdef public int grown  # each row ends with this many terms
    cdef void size_for(self, long long features) noexcept
    cdef bint is_full(self, int scores) noexcept
    cdef double weight_since(self, long long start) noexcept
    cdef bint is_even(self, long long start) noexcept
    cdef void append(self, Row row, double y, double w, double number)
    cdef void drop_oldest(self) noexcept
    cdef bint has_runs(self, Py_ssize_t runs) noexcept
    cdef bint repeat(self, double w) noexcept

cdef inline bint is_given(Feature* f, double number, double value) noexcept:
    """Whether a stored value counts. An older one under this coordinate is an evicted name's."""
    return number >= f.born and f.floor <= value <= f.ceiling
