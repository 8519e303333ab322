from river_sparse._core.arrays cimport Doubles, Ints

cdef class Row:
    cdef int size
    cdef Ints id_store
    cdef Doubles store
    cdef int* ids
    cdef double* raw
    cdef double* centred
    cdef double* scaled
    cdef void clear(self, Py_ssize_t capacity)

cdef inline void push(Row row, int j, double value) noexcept:
    row.ids[row.size] = j
    row.raw[row.size] = value
    row.size += 1
