from river_sparse._base.arrays cimport Doubles, Ints, at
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
    cdef public QuietReader reader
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

cdef struct Test:
    double count, score, variance   # sums over the rows that gave the term
    double seen                     # the last of those rows
    double trace                    # of the latest scores, around their mean

cdef class RunningMeans(Kernel):
    cdef public tuple memories
    cdef public Doubles means, masses

    cdef void add(self, double value, double w)

cdef class Regression(Kernel):
    cdef public Py_ssize_t n
    cdef public long long count
    cdef public double prior
    cdef public Ints places
    cdef public Doubles tests, weights, covariance
    cdef public RunningMeans residuals, targets
    cdef Doubles row, gains

    cpdef double predict(self, Terms terms) noexcept
    cdef void forecasts(self, Terms terms, double* out) noexcept
    cdef double latest(self, Terms terms) noexcept
    cpdef void learn(self, Terms terms, double target, double noise, double w, double lag)
    cdef void observe(self, double residual, double noise) noexcept
    cdef void screen(self, Terms terms, double score, double noise, double lag)
    cpdef void reserve(self, Py_ssize_t n)
    cdef bint uses(self, int slot) noexcept

cdef struct Correction:
    double log    # of the group's factor
    double seen   # the last row in the group
    double run    # how many rows in a row were in it

cdef class GroupStretch(Kernel):
    cdef public Doubles table

    cdef double factor(self, Terms terms, Regression sizes) noexcept
    cdef void learn(self, Terms terms, Regression sizes, double push, double lateness)

cdef int kind(Terms terms, Regression sizes, int i) noexcept

cdef struct Runs:
    double label   # the one that the group repeats
    double same    # the length of its run
    double exact   # the length of the run of labels that equal their forecast

cdef class Certainty(Kernel):
    cdef public Doubles table, claims, misses
    cdef double guess, run

    cdef void look(self, Terms terms, double forecast) noexcept
    cdef double risk(self) noexcept
    cdef void judge(self, double run, bint missed) noexcept
    cdef void learn(self, Terms terms, double forecast, double y)

cdef int rung(double run) noexcept
cdef double extend(double run, bint repeated) noexcept
