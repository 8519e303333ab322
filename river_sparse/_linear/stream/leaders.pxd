cimport cython
from river_sparse._base.arrays cimport Doubles
from river_sparse._base.kernel cimport Kernel
from river_sparse._linear.memory.history cimport History
from river_sparse._linear.memory.memory cimport Memory
from river_sparse._linear.memory.sampling cimport Sample
from river_sparse._linear.stream.lasting cimport LASTING_POINTS, Lasting, Leader
from river_sparse._linear.stream.working_set cimport Screen
from river_sparse._rows.features cimport Features
from river_sparse._rows.row cimport Row

@cython.final
cdef class Detector(Kernel):
    cdef public bint abrupt
    cdef public long long onset
    cdef public double floor, noise, calm_rows, calm_noise, evidence
    cpdef bint alarm(self, double error, double size, long long now)
    cpdef bint is_rising(self)

cpdef enum:
    FRESH, CORRECTION, RECENT_RIDGE, RECENT_POINTS

@cython.final
cdef class Recent(Leader):
    cdef public bint corrects
    cpdef bint replaces(self) noexcept
    cdef Doubles fitted(self, Doubles lasting, History history, Features features)
    cdef double refit(self, long long start, double noise, Lasting base, History history,
                      Features features, Screen screen)

@cython.final
cdef class Archive(Leader):
    cdef public Sample sample
    cdef void refit(self, History history, Features features)

# Where each leader's points start among the forecasts.
cpdef enum:
    RECENT = LASTING_POINTS
    ARCHIVE = RECENT + RECENT_POINTS
    GRID_POINTS = ARCHIVE + 1

cdef enum:
    IDLE, REFITTED, RESTARTED

@cython.final
cdef class Leaders(Kernel):
    cdef public Recent recent
    cdef public Archive archive
    cdef public object average, trial
    cdef public long long onset, pause, solved, lasting_due, recent_due
    cdef public dict streaks
    cdef Screen screen
    cdef void grow(self, Py_ssize_t size)
    cdef void remove(self, list ids, Features features)
    cdef void forecast(self, Lasting lasting, Row row, double* out) noexcept
    cdef double weight(self, Lasting lasting, Py_ssize_t j, double* shares) noexcept
    cdef void recentre(self, Features features) noexcept
    cdef void alarm(self, Lasting lasting, long long onset, long long now) noexcept
    cdef bint is_alarmed(self, long long now) noexcept
    cdef bint is_calm(self) noexcept
    cdef bint may_rest(self, Lasting lasting, long long now) noexcept
    cdef void schedule(self, Lasting lasting, History history) noexcept
    cdef void refit_archive(self, Memory memory)
    cdef void warn(self) noexcept
    cdef void refit_soon(self) noexcept
    cdef bint is_due(self, long long now) noexcept
    cpdef int refit(self, Lasting lasting, Memory memory, double lag, bint may_restart) except -1
    cdef double refit_all(self, Lasting lasting, Memory memory, double lag)
    cdef double refit_recent(self, Lasting lasting, Memory memory, double lag)
    cdef bint persists(self, Lasting lasting, double gain)
    cdef void restart(self, Lasting lasting, Memory memory, double lag)
