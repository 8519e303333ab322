from river_sparse._base.kernel cimport Kernel

cdef class Floor(Kernel):
    cdef public double value, credit, needed, idle

    cdef double lowest(self) noexcept
    cdef void learn(self, double y) noexcept
