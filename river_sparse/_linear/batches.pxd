from river_sparse._base.arrays cimport Doubles, Ints
from river_sparse._base.lock cimport Lock
from river_sparse._linear.model cimport Model
from river_sparse._mixing.timing cimport Timing
from river_sparse._rows.row cimport Row

cdef class FrameReader:
    cdef Model model
    cdef object batch
    cdef list names, found
    cdef set one_hot
    cdef double* dense
    cdef Py_ssize_t width, plain, down, across
    cdef long long evicted
    cdef Ints ids, starts, columns, indicators, stamps
    cdef Doubles values
    cpdef object learn(self, Lock lock, Timing timing, list labels, Doubles weights)
    cdef void refresh(self)
    cdef list read(self, Py_ssize_t t, Row row, bint learning)
    cdef list put(self, Row row, Py_ssize_t column, double value, bint learning, list unknown)
