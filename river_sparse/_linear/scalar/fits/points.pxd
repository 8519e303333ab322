from river_sparse._base.arrays cimport Doubles, Ints
from river_sparse._base.kernel cimport Kernel
from river_sparse._base.simd cimport wide
from river_sparse._rows.features cimport Features
from river_sparse._linear.memory.history cimport History

cdef class Points(Kernel):
    cdef public Ints members, slots
    cdef public Doubles weights, levels
    cdef public int size
    cdef wide add(self, int* ids, double* values, int n, double* out) noexcept
    cdef void recentre(self, Features features) noexcept
    cdef void forecast(self, int* ids, double* centred, int n, double* out) noexcept
    cdef void replay(self, int k, History history, long long start, Features features,
                     double* out)
    cdef object enrol(self, ids)
    cdef object dismiss(self, list ids)
    cdef double weight(self, Py_ssize_t j, double* shares) noexcept
    cpdef double weight_in(self, int k, Py_ssize_t j) noexcept
    cdef int count(self, int k) noexcept
