cimport cython
from river_sparse._base.arrays cimport Ints
from river_sparse._base.kernel cimport Kernel
from river_sparse._linear.memory.history cimport History
from river_sparse._rows.row cimport Row

cpdef enum:
    FRESH  # new evidence
    ECHO   # equal to the last row, perhaps by chance: evidence, but no test of a forecast
    AGAIN  # the last row shown again: it only weighs more
    KNOWN  # an earlier row shown again: nothing

cdef int shortened(double number) noexcept
cdef double lengthened(int upper) noexcept
cdef unsigned long long fingerprint(Row row) noexcept

@cython.final
cdef class Repeats(Kernel):
    cdef public Ints newer, older
    cdef public long long filled, since
    cdef public unsigned long long last, before_last, last_features
    cdef public double distinct, by_chance, runs, returns, reviewed, usual, evidence
    cdef public bint was_known, specific
    cdef void forget(self, long long now)
    cpdef int judge(self, unsigned long long features, double y, double error,
                    History history) except -1
    cdef bint is_unlearnt(self, double now, double then) noexcept
    cdef int* find(self, Ints table, int code) noexcept
    cdef void make_room(self, long long most)
    cdef bint is_specific(self, History history)
