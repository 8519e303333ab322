import cython
from cpython.float cimport PyFloat_AS_DOUBLE, PyFloat_CheckExact

cpdef object read_cell(value, name, str role)
cdef double convert(value, name, str role)
cpdef object read_object(value, name)
cpdef object read_code(value, name)
cpdef double read_label(y)
cpdef double read_weight(w)
cpdef dict read_mapping(x)
cdef bint has_text(dict row)
cpdef int check_width(Py_ssize_t names) except -1

cdef inline double read_value(value, name, str role) except? -1:
    """The value as a float. One that is not finite means "not given"."""
    return PyFloat_AS_DOUBLE(value) if PyFloat_CheckExact(value) else convert(value, name, role)

cpdef object read_text(str text, name, str role)

cpdef str as_category(str text)
cpdef bint is_plain(value, dict spelling)
cpdef bint is_padded(str text)

@cython.locals(letter=Py_UCS4)
cpdef bint is_wordy(str text)

@cython.locals(digits=Py_ssize_t, point=bint, exponent=bint, letter=Py_UCS4, last=Py_UCS4)
cpdef bint is_number(str text) noexcept
