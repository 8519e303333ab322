import cython

cpdef object read_text(str text, name, str role, bint strict=*)

@cython.locals(digits=Py_ssize_t, letter=Py_UCS4)
cdef bint is_wordy(str text)

@cython.locals(digits=Py_ssize_t, point=bint, exponent=bint, letter=Py_UCS4, last=Py_UCS4)
cdef bint is_number(str text) noexcept
