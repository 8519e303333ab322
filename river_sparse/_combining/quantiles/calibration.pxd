from river_sparse._base.arrays cimport Doubles
from river_sparse._base.kernel cimport Kernel
from river_sparse._combining.quantiles.window cimport Window

cdef class Calibration(Kernel):
    cdef public Doubles levels, logits, of_errors, of_labels
    cdef public Window errors, labels
    cdef public long long due
    cdef Doubles ranks

    cdef double track(self, int k, bint below, double w, double lateness) noexcept
    cdef void add(self, double error, double y, double w)

cdef void sort(double* values, Py_ssize_t n) noexcept
