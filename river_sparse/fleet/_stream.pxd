cimport cython

@cython.locals(x=dict, column=list, i=Py_ssize_t, j=Py_ssize_t)
cpdef dict row_at(dict blank, list names, list columns, Py_ssize_t i)
