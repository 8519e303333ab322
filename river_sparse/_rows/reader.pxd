from cpython.object cimport PyObject

from river_sparse._base.arrays cimport Ints
from river_sparse._base.kernel cimport Kernel
from river_sparse._rows.features cimport Features
from river_sparse._rows.names cimport Names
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
    /* A dict's first key if it may begin with a byte order mark, or else None. */
    static inline PyObject* marked_first(PyObject* x) {
        Py_ssize_t position = 0;
        PyObject* key;
        int wide = PyDict_Next(x, &position, &key, NULL) && PyUnicode_CheckExact(key) &&
                   !PyUnicode_IS_ASCII(key);
        Py_UCS4 letter = wide ? PyUnicode_READ_CHAR(key, 0) : 0;
        return Py_NewRef(letter == 0xFEFF || letter == 0xEF ? key : Py_None);
    }
    """
    object marked_first(dict x)
    double plain_number(PyObject* item, object numpy_float)
    PyObject* Py_None
    const char* PyUnicode_AsUTF8(object text) except NULL
    double PyOS_string_to_double(const char* text, char** end, PyObject* overflow) except? -1

cdef struct Cursor:
    Py_ssize_t position, size
    PyObject* key
    PyObject* item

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
    cdef Py_ssize_t skim(self, Names names, dict x, Row row, Py_ssize_t i, Cursor* cursor) except -1
    cdef list place(self, Features features, list entries, Row row, bint learning, list unknown)
    cdef void count_category(self, column, bint new)

cdef object settled_features(name, value, dict spelling, bint learning)
cdef dict renamed(dict x, dict new)
cdef bint is_plain_date(Features features, name)
