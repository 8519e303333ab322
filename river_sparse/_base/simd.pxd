cdef extern from "simd.h" nogil:
    # As the return type of a function, it asks for one copy of it for each width of vectors.
    ctypedef void wide "PER_CPU void"
    const double LARGEST
    void prefetch(const void* address)
    void exp_inplace(double* x, Py_ssize_t n)
    void inverse_roots(const double* x, double* out, Py_ssize_t n)
    void add_rows(double* out, const double* rows, Py_ssize_t stride, const double* factors,
                  Py_ssize_t count, Py_ssize_t n)
    void add_products(double* out, const double* rows, Py_ssize_t stride, Py_ssize_t count,
                      Py_ssize_t n, double sign)

cdef inline double clip(double x, double bound) noexcept nogil:
    return max(-bound, min(bound, x))

cdef inline double within(double x, double low, double high) noexcept nogil:
    """NaN gives `low`."""
    return low if not x >= low else min(x, high)
