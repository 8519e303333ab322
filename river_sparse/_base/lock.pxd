cimport cython

@cython.final
cdef class Lock:
    cdef long owner, user, forks
    cdef list waiting
    cdef bint holding, changing
    cdef str damage
    cdef readonly bint shared

    cdef int acquire(self) except -1
    cdef int wait(self, long thread) except -1
    cdef int release(self) except -1
    cdef int wake(self) except -1
    cpdef int hold(self) except -1
    cpdef int begin(self) except -1
    cpdef int commit(self) except -1
