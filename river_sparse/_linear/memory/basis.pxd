from river_sparse._base.arrays cimport Doubles, Ints
from river_sparse._base.kernel cimport Kernel
from river_sparse._rows.features cimport Features
from river_sparse._rows.row cimport Row

cdef class Leverage(Kernel):
    cdef public Doubles fills, means, scales, slopes, gram, inverse
    cdef Doubles inputs, line, rest, pull
    cdef void limit(self, double* sources, double* terms) noexcept
    cdef void absorb(self, double times) noexcept
    cdef double standard(self, Py_ssize_t k, double value) noexcept

# A factor is min(high, max(low, sign·(x − knot))) if its feature is given, and `absent` if not.
cdef struct Part:
    double source  # the feature's place in `sources`
    double sign, knot, low, high, absent

cdef class Basis(Kernel):
    cdef public list terms
    cdef public Ints ids, sources
    cdef public Doubles parts
    cdef public Leverage leverage
    cdef public bint stale
    cdef Doubles inputs
    cdef Ints grown  # 1 at the coordinates of the terms
    cdef bint read(self, Row row, Features features, bint held) except -1
    cdef void learn(self, Row row, Features features, double times)
    cdef void limit(self, Row row) noexcept
    cdef void append(self, Row row) noexcept

cdef double evaluate(Part* part, double* inputs) noexcept
