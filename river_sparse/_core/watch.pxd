from river_sparse._core.arrays cimport Kernel

cdef class Watch(Kernel):
    cdef public long long rows, onset
    cdef public double mean, variance, reach, last, before_last
    cdef public double noise, calm_rows, calm_noise, evidence
    cdef double tame(self, double y, double forecast, double usual) noexcept
    cdef bint alarm(self, double y, double forecast) noexcept
