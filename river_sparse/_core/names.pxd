from river_sparse._core.arrays cimport Ints, Kernel

cdef int scramble(name) except -1

cdef class Names(Kernel):
    cdef public list names
    cdef public list vacant
    cdef Ints table
    cpdef int find(self, name) except -2
    cdef int add(self, name) except -1
    cdef void index(self, int j)
    cdef void remove(self, list ids)
    cdef Py_ssize_t count(self) noexcept
