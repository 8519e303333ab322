from river_sparse._base.arrays cimport Doubles, Ints
from river_sparse._base.kernel cimport Kernel
from river_sparse._rows.names cimport Names
from river_sparse._rows.row cimport Row

cdef struct Feature:
    double centre   # the mean if centred, else 0
    double gain     # 1 / scale
    double born     # the row that first gave it
    double count, mean, squares
    double reach    # the largest distance from the centre so far
    double centred

cdef class Features(Kernel):
    cdef public Names names
    cdef public Doubles table
    cdef public Ints centred
    cdef public int n_centred
    cdef public double rows, values
    cdef public dict leeway
    cdef Row moved
    cdef void admit(self, list entries, Py_ssize_t room, Row row)
    cdef void drop_wild(self, Row row)
    cdef bint refuses(self, int j, double distance)
    cdef void standardise(self, Row row) noexcept
    cdef void update(self, Row row)
    cdef void uncentre_rare(self) noexcept
    cdef void rescale(self, int j) noexcept
    cdef void remove(self, list ids)
    cdef double per_row(self) noexcept

cdef inline Feature* feature(Features features, Py_ssize_t j) noexcept:
    return <Feature*> features.table.data + j

cdef double evidence(Feature* f) noexcept
cdef bint attested(Feature* f) noexcept
cdef bint is_binary(Feature* f) noexcept
