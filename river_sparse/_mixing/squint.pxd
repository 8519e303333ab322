from river_sparse._base.arrays cimport Doubles

cdef double log_mass(double regret, double square, Doubles rates, double* scratch) noexcept
cdef void softmax(double* logs, Py_ssize_t n) noexcept
