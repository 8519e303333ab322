cimport cython
from river_sparse._base.arrays cimport Doubles, Ints
from river_sparse._base.kernel cimport Kernel
from river_sparse._base.simd cimport prefetch
from river_sparse._rows.names cimport Names
from river_sparse._rows.row cimport Row

cdef enum:
    PINNED = 2

cdef struct Feature:
    double centre   # the mean if centred, else 0
    double inverse_scale
    double born     # the row that first gave it
    double count, mean, squares
    double low, high
    double centred  # 0, 1, or PINNED for good
    double floor, ceiling  # the fence: a value outside it is not given

@cython.final
cdef class Features(Kernel):
    cdef public Names names
    cdef public Doubles table
    cdef public Ints centred
    cdef public int n_centred
    cdef public double rows, values
    cdef public bint ordered
    cdef bint gaps
    cdef Row moved
    cdef void admit(self, list entries, Py_ssize_t room, Row row)
    cdef void standardise(self, Row row, int first=*) noexcept
    cdef void update(self, Row row, double times)
    cpdef void restate(self, int j, values, double added=*)
    cdef bint usual(self, Feature* f) noexcept
    cdef void uncentre_rare(self) noexcept
    cdef void rescale(self, int j) noexcept
    cdef void remove(self, list ids)

    cdef inline double per_row(self) noexcept:
        return max(1.0, self.values / max(1.0, self.rows))

cdef inline Feature* feature(Features features, Py_ssize_t j) noexcept:
    return <Feature*> features.table.data + j

cdef inline void fetch_feature(Feature* f) noexcept:
    """It lies across two cache lines."""
    prefetch(f)
    prefetch(&f.ceiling)

cdef inline double reach(Feature* f) noexcept:
    """The largest distance from the centre so far."""
    return max(f.high - f.centre, f.centre - f.low)

cdef bint varies(Feature* f) noexcept
cdef bint is_replicated(Feature* f) noexcept
cdef bint is_binary(Feature* f) noexcept
cdef bint has_gaps(Feature* f, double rows) noexcept
