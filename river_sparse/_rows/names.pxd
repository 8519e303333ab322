cimport cython
from cpython.list cimport PyList_GET_SIZE
from cpython.object cimport PyObject

from river_sparse._base.arrays cimport Ints
from river_sparse._base.kernel cimport Kernel
from river_sparse._base.simd cimport prefetch

cdef extern from "Python.h":
    """
    static inline int is_same_text(PyObject* a, PyObject* b) {
        if (!PyUnicode_CheckExact(a) || !PyUnicode_CheckExact(b)) return 0;
        Py_ssize_t length = PyUnicode_GET_LENGTH(a), width = PyUnicode_KIND(a);
        return length == PyUnicode_GET_LENGTH(b) && width == (Py_ssize_t) PyUnicode_KIND(b) &&
               !memcmp(PyUnicode_DATA(a), PyUnicode_DATA(b), length * width);
    }
    """
    bint is_same_text(PyObject* a, PyObject* b)

cdef int scramble(name) except -1
cdef bint is_same(known, name) except -1

cdef inline void fetch(PyObject* name) noexcept:
    """A short text and its header lie across two cache lines."""
    prefetch(name)
    prefetch(<char*> name + 56)

@cython.final
cdef class Names(Kernel):
    cdef public list names
    cdef public list vacant
    cdef Ints table
    cdef PyObject** items  # those of `names`, read with no count of references
    cdef Py_ssize_t size
    cpdef int find(self, name) except -2
    cdef Py_ssize_t probe(self, int code, Py_ssize_t i) noexcept
    cdef void warm(self, dict x, int* ids)
    cdef int add(self, name) except -1
    cdef void index(self, int j, int code) noexcept
    cdef void remove(self, list ids)

    cdef inline Py_ssize_t count(self) noexcept:
        return self.size - PyList_GET_SIZE(self.vacant)

cdef class Key:
    cdef readonly object column, value
    cdef readonly str kind
    cdef Py_hash_t code

cpdef tuple derive(name, cell)
