from cpython.object cimport PyObject

from river_sparse._base.arrays cimport Ints
from river_sparse._base.kernel cimport Kernel
from river_sparse._rows.features cimport Features
from river_sparse._rows.row cimport Row

cdef extern from "Python.h":
    """
    /* The value of a float, a bool or a machine int. NaN stands for any other cell too. */
    static inline double plain_number(PyObject* item, PyObject* numpy_float) {
        int overflow;
        if (PyFloat_CheckExact(item) || (PyObject*) Py_TYPE(item) == numpy_float)
            return PyFloat_AS_DOUBLE(item);
        if (PyBool_Check(item)) return item == Py_True;
        if (!PyLong_CheckExact(item)) return Py_NAN;
        long long number = PyLong_AsLongLongAndOverflow(item, &overflow);
        return overflow ? Py_NAN : (double) number;
    }
    static inline int may_be_marked(PyObject* text) {
        if (PyUnicode_IS_ASCII(text)) return 0;
        return PyUnicode_READ_CHAR(text, 0) == 0xFEFF || PyUnicode_READ_CHAR(text, 0) == 0xEF;
    }
    """
    bint may_be_marked(object text)
    double plain_number(PyObject* item, object numpy_float)
    PyObject* Py_None
    const char* PyUnicode_AsUTF8(object text) except NULL
    double PyOS_string_to_double(const char* text, char** end, PyObject* overflow) except? -1

cdef class Reader(Kernel):
    cdef public dict codes, warned
    cdef public list text_types
    cdef public object spellings
    cdef Ints hints
    cdef void* asked  # the dict that was last predicted; a stale match only costs time
    cdef dict novelty, columns
    cdef long long lessons
    cdef dict unmarked(self, dict x)
    cpdef dict renaming(self, Features features, dict x)
    cpdef object features_of(self, Features features, name, value, dict draft)
    cpdef bint is_known(self, Features features, name)
    cpdef void learn(self, dict draft)
    cdef list read(self, Features features, dict x, Row row, bint learning)
    cdef list place(self, Features features, list entries, Row row, bint learning, list unknown)
    cdef void count_category(self, column, bint new)

cdef object settled_features(name, value, dict spelling, bint learning)
cdef dict renamed(dict x, dict new)
cdef bint is_plain_date(Features features, name)
