from river_sparse._base.kernel cimport Kernel

cdef class Watch(Kernel):
    cdef public long long rows, onset, tamed
    cdef public double floor, mean, widest, reach, last, before_last
    cdef public double noise, calm_rows, calm_noise, evidence
    cdef double tame(self, double y, double forecast) noexcept
    cdef bint alarm(self, double y, double forecast) noexcept
    cdef bint uneasy(self) noexcept
