from river_sparse._base.kernel cimport Kernel
from river_sparse._mixing.late cimport Match, Notes
from river_sparse._mixing.lateness cimport LateWatcher

cdef class Timing(Kernel):
    cpdef bint keeps_receipts(self)
    cpdef bint trails(self)
    cpdef int served(self, x, receipt) except -1
    cpdef object recall(self, x, serve=*)
    cpdef int learnt(self, list lesson) except -1
    cpdef double age(self) except -1
    cpdef double mean_age(self, double before) except -1

cdef class AssumedOnTime(Timing):
    cdef LateWatcher watcher

cdef class AutoDelay(Timing):
    cdef public Notes notes
    cdef Match match

cdef class FixedDelay(Timing):
    cdef public Py_ssize_t delay
    cdef public object twin
    cdef public list waiting
