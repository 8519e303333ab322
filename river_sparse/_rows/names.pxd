from cpython.object cimport PyObject

from river_sparse._base.arrays cimport Ints
from river_sparse._base.kernel cimport Kernel

cdef int scramble(name) except -1
cdef bint is_same(known, name) except -1

cdef class Names(Kernel):
    cdef public list names
    cdef public list vacant
    cdef Ints table
    cdef PyObject** items  # those of `names`, read with no count of references
    cdef Py_ssize_t size
    cpdef int find(self, name) except -2
    cdef void warm(self, dict x, int* ids)
    cdef int add(self, name) except -1
    cdef void index(self, int j, int code) noexcept
    cdef void remove(self, list ids)
    cdef Py_ssize_t count(self) noexcept
