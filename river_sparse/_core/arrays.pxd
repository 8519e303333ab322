cdef class Kernel:
    pass

cdef class Array:
    cdef readonly object array
    cdef readonly Py_ssize_t rows, width
    cdef void point(self, void* address) noexcept
    cpdef void adopt(self, array)
    cpdef void reserve(self, Py_ssize_t rows)

cdef class Doubles(Array):
    cdef double* data

cdef class Ints(Array):
    cdef int* data

cdef inline double* at(Doubles table, Py_ssize_t row) noexcept:
    return table.data + row * table.width
