cimport cython
from river_sparse._base.kernel cimport Kernel
from river_sparse._mixing.notes cimport Match, Notes

cpdef object rehearse(ask, tuple arguments)

cdef class Timing(Kernel):
    cdef double lag
    cpdef bint is_late(self)
    cpdef bint needs_receipt(self, x) except -1
    cpdef keep(self, receipt)
    cpdef list drawn(self, Py_ssize_t n)
    cpdef skip(self, Py_ssize_t n)
    cpdef bint reads_rows(self)
    cpdef object recall(self, x)
    cpdef object stand_in(self)
    cpdef bint is_trial(self)
    cpdef bint trails(self)
    cpdef learnt(self, list lesson)
    cpdef bint is_unasked(self)
    cpdef bint is_table(self)
    cpdef bint is_watching(self)
    cpdef bint watch(self, double y, double residual) except -1

cdef class FixedDelay(Timing):
    cdef public Py_ssize_t delay
    cdef public object twin
    cdef public list waiting

@cython.final
cdef class SelfTest(Kernel):
    cdef public object frozen
    cdef public list sample
    cdef public dict evidence, gains
    cdef public bint failed, saw_sorted
    cdef public long long rows, due, rest, age, life, turned, run, ties, direction, reversals
    cdef public double lag, loss, odds, label, mean, variance
    cdef public double residual, residual_mean, residual_variance, changes
    cdef void observe(self, double y, double residual) noexcept
    cdef bint is_sorted(self) noexcept
    cdef bint is_autocorrelated(self) noexcept
    cdef bint advance(self, bint unasked) except -1
    cdef void finish(self)
    cdef void stop(self, bint on_time) noexcept

@cython.final
cdef class AutoDelay(Timing):
    cdef public Notes notes
    cdef public SelfTest test
    cdef public bint late, silent, alternating, interrupted
    cdef public long long streak, usual, unasked, claims
    cdef public double votes, age, share
    cdef Match match
    cdef bint found, on_time
    cdef void count_late(self, double trust)
    cdef double recovery(self) noexcept
    cdef void set_lag(self) noexcept
    cpdef bint is_one_run(self) noexcept
