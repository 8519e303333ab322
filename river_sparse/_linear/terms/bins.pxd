from river_sparse._base.arrays cimport Doubles, Ints

cdef struct Powers:  # sums of a weight times 1, x and x²
    double one, x, xx

cdef struct Sums:  # for a parent p, a residual r and a row's weight w
    Powers score  # of w·p·r
    Powers size   # of w·p²
    Powers noise  # of w²·p²·r², where w·r² has a mean of 1

cdef struct Curve:  # one + x·x + hinge·max(0, x − knot)
    double one, x, hinge, knot

cdef class Bins:
    cdef Doubles knots, values, sums
    cdef Ints starts, cells
    cdef void gather(self, double* parent, double* residuals, double* weights, Sums* total) noexcept
    cdef double best(self, Py_ssize_t j, Sums* total, int* choice) noexcept

cdef void add(Powers* sums, double weight, double x) noexcept
cdef void merge(Powers* sums, Powers* other) noexcept
cdef double inner(Curve* curve, Powers* total, Powers* upper) noexcept
cdef double square(Curve* curve, Powers* total, Powers* upper) noexcept
cdef double gain(Curve* curve, Sums* total, Sums* upper, double floor) noexcept
cdef Py_ssize_t rank(double x, double* knots, Py_ssize_t count) noexcept
