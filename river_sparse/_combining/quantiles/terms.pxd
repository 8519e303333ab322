from river_sparse._base.arrays cimport Doubles, Ints
from river_sparse._base.kernel cimport Kernel
from river_sparse._rows.features cimport Features
from river_sparse._rows.names cimport Names
from river_sparse._rows.reader cimport Reader
from river_sparse._rows.row cimport Row

cdef struct Source:
    double seen     # the last row that gave it
    double rows     # how many did
    double count    # of the values in the mean and the deviation
    double mean, deviation

cdef class QuietReader(Reader):
    cdef void count_category(self, column, bint new)

cdef class Terms(Kernel):
    cdef public Names names
    cdef public Doubles sources
    cdef public Ints keys
    cdef public int size
    cdef public long long clock
    cdef QuietReader reader
    cdef Features features
    cdef Ints slots
    cdef Row cells, previous, row, groups
    cdef bint learning

    cpdef void read(self, x, tuple own, bint learning)
    cdef void read_cells(self, x, bint learning)
    cdef void expand(self, tuple own)
    cdef void cell(self, int source, double value)
    cdef void number(self, int source, double value)
    cdef void add(self, int slot, double value) noexcept
    cdef void join(self, int slot, int term) noexcept
    cdef int find(self, int source, int part) except -2
    cdef bint crowded(self) noexcept
