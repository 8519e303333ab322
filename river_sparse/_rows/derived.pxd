cdef class Key:
    cdef readonly object column, value
    cdef readonly str kind
    cdef Py_hash_t code

cpdef tuple derive(name, cell)
