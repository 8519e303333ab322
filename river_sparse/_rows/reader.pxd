from cpython.object cimport PyObject

from river_sparse._base.arrays cimport Ints
from river_sparse._base.kernel cimport Kernel
from river_sparse._rows.features cimport Features
from river_sparse._rows.row cimport Row

cdef extern from "Python.h":
    """
    /* A finite float, under a key that is not None, which marks a vacant coordinate. */
    #define is_usual(key, item) \
        (key != Py_None && PyFloat_CheckExact(item) && isfinite(PyFloat_AS_DOUBLE(item)))
    """
    bint is_usual(PyObject* key, PyObject* item)
    double float_of "PyFloat_AS_DOUBLE"(PyObject* item)

cdef class Reader(Kernel):
    cdef public dict codes, warned
    cdef public bint reads_text
    cdef Ints hints
    cdef dict novelty
    cpdef object cell(self, Features features, name, value)
    cdef list read(self, Features features, dict x, Row row, bint learning)
    cdef list place(self, Features features, list entries, Row row, bint learning, list unknown)
    cdef void count_category(self, column, bint new)

cdef bint is_plain_date(Features features, name)
