cimport cython
from river_sparse._base.arrays cimport Doubles
from river_sparse._base.kernel cimport Kernel
from river_sparse._linear.glm.sweep cimport Stepwise
from river_sparse._linear.memory.history cimport History
from river_sparse._linear.memory.sampling cimport Sample
from river_sparse._linear.stream.irls cimport Irls
from river_sparse._linear.stream.working_set cimport Gram, Points, Screen
from river_sparse._rows.features cimport Features

cdef class Leader(Kernel):
    cdef public Points points
    cdef public Gram gram
    cdef public Irls irls
    cdef public double radius, rows
    cdef Doubles matrix, norms, solution
    cpdef Doubles replay(self, int k, long long start, History history, Features features)
    cdef Doubles linearise(self, History history, Doubles fitted, bint afresh)
    cdef void count_evidence(self, int k, History history, Features features)
    cpdef double unit(self)
    cdef void open(self)
    cdef void close(self)
    cdef Stepwise stepwise(self, int target, Features features)
    cdef double search(self, Stepwise path, double price)
    cdef void solve_ridge(self, int target, double penalty, Features features)
    cdef double rss(self) noexcept
    cdef void write(self, int k, int target, Features features)
    cdef void place(self, int k, int target, Features features)

cpdef double chance(Features features) noexcept

cpdef enum:
    STRICT, MEDIUM, LOOSE, LIGHT_RIDGE, HEAVY_RIDGE, TRUNCATED, DILATED, MEAN, LASTING_POINTS

cpdef enum:
    # Up to CAPACITY features are all in the working set. Of more, a screen picks CAPACITY / 2.
    # A dense row costs the square of the set's size.
    CAPACITY = 384
    HEAVY = 30  # the heavy ridge's penalty, in rows

cpdef double penalty(int k, Features features) noexcept

@cython.final
cdef class Lasting(Leader):
    cdef public long long start, chosen, screened
    cdef public bint broken
    cdef public double noise
    cdef public list successors
    cdef public dict evidence
    cdef public Sample sample
    cdef Doubles guide
    cdef int group_rows
    cdef double ridge_rss  # the light ridge's residual sum of squares, during a refit
    cdef void refit(self, History history, Features features, Screen screen)
    cdef bint has_moved(self, Doubles rows, Doubles before, Doubles after)
    cdef void solve(self, History history, Features features)
    cdef void review(self, History history, Features features, Screen screen)
    cdef Doubles rewind(self, History history, Features features)
    cdef Doubles absorb(self, History history, Features features, Doubles fitted)
    cdef void sum_up(self, History history, Features features)
    cdef void settle(self, History history, Doubles rows, Doubles fitted)
    cdef Doubles fitted(self, long long start, History history, Features features)
    cdef void restart(self, long long start, scores)
    cpdef void revise(self, long long since)
    cdef void reweigh_last(self, History history) noexcept
    cdef void select(self, Features features)
    cdef void select_by_likelihood(self, History history, Features features)
    cdef double deviance(self, Points points, int k, History history, Features features)
    cdef double total_loss(self, Doubles scores, History history)
    cpdef void consult_full_fit(self, Stepwise path, Features features)
    cdef void keep(self, int k, Stepwise path, Features features)
    cdef void adopt(self, int k, dict point, Features features)
