from river_sparse._base.kernel cimport Kernel
from river_sparse._linear.memory.extremes cimport Range

cdef class Trimming(Kernel):
    cdef public bint classes
    cdef public Range labels
    cdef public dict trimmed
    cdef bint unusual, waits
    cdef double usual
    cpdef double pull_in(self, double y, double forecast, bint stray)
