from river_sparse._base.kernel cimport Kernel
from river_sparse._mixing.sketch cimport Code, scramble

cdef double direction(value) except? -1
cdef double glance(x) except? -1

cdef class LateWatcher(Kernel):
    cdef double waiting[256]
    cdef unsigned int marks[1024]
    cdef long long predictions, turn, start, evidence, rounds
    cdef double latest, previous, opener
    cdef bint predicting, fresh, warned

    cpdef void predicted(self, x)
    cpdef void learnt(self, x)
    cdef bint mark(self, double row, bint learnt) noexcept
