from river_sparse._base.simd cimport wide

# A bank has a row for each of these, and a column for each smoother. Its width is a constant, so
# that the compiler knows that the rows do not overlap, and can vectorise the loop over them.
cpdef enum:
    ALPHA, BETA, PHI, GAMMA, ADDITIVE, RELATIVE, RESTARTS  # the settings
    LEVEL, SLOPE, MASS, DOUBT, LOSS  # the state
    WIDTH = 336

cpdef void smooth(double[:, ::1] bank, Py_ssize_t count, double[::1] labels, double[:, ::1] indices,
                  Py_ssize_t[::1] phases, double[:, ::1] drifts, double odd, double least,
                  double keep, double[:, ::1] fitted)
cdef wide step(double* bank, Py_ssize_t count, double y, double gap, double ratio, double* drift,
               double odd, double least, double keep, double* fitted) noexcept
cdef void follow(double[:, ::1] values, double[::1] rates, Py_ssize_t lag, double[:, ::1] counts)
