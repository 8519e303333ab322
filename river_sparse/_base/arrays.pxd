cdef class Array:
    cdef readonly object array
    cdef readonly Py_ssize_t rows, width
    cdef void point(self, void* address) noexcept
    cpdef void adopt(self, array)
    cdef void hold(self, array)
    cdef int enlarge(self, Py_ssize_t rows) except -1

    cdef inline int reserve(self, Py_ssize_t rows) except -1:
        """Make room for `rows` rows. Pointers taken before are then void."""
        return self.enlarge(rows) if rows > self.rows else 0

cdef class Doubles(Array):
    cdef double* data

cdef class Ints(Array):
    cdef int* data

cdef Doubles view(array)

cdef inline double* at(Doubles table, Py_ssize_t row) noexcept:
    return table.data + row * table.width
