cimport cython
from river_sparse._base.arrays cimport Doubles, Ints
from river_sparse._base.simd cimport wide

@cython.final
cdef class Row:
    cdef int size, n_met
    cdef int extra  # room that is always kept, for grown terms
    cdef Py_ssize_t room
    cdef bint is_sorted  # whether `met` is
    cdef Ints id_store
    cdef Doubles store
    cdef int* ids
    cdef int* met
    cdef int* order
    cdef int* spare
    cdef double* raw
    cdef double* centred
    cdef double* scaled
    cdef int enlarge(self, Py_ssize_t capacity) except -1
    cdef bint equals(self, Row other) noexcept
    cdef void sort(self) noexcept
    cdef wide sort_by_rank(self) noexcept
    cdef void sort_by_byte(self, int shift) noexcept

    cdef inline int clear(self, Py_ssize_t capacity) except -1:
        self.size = 0
        return self.enlarge(capacity + self.extra) if capacity + self.extra > self.room else 0

cdef inline void push(Row row, int j, double value) noexcept:
    row.ids[row.size] = j
    row.raw[row.size] = value
    row.size += 1
