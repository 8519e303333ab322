from river_sparse._base.kernel cimport Kernel

cdef class Detector(Kernel):
    cdef public bint abrupt
    cdef public long long onset
    cdef public double floor, noise, calm_rows, calm_noise, evidence
    cpdef bint alarm(self, double error, double size, long long now)
    cpdef bint is_rising(self)
