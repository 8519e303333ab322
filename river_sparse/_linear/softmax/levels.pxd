from river_sparse._base.arrays cimport Doubles
from river_sparse._linear.softmax.blend cimport Blend

cdef class Levels(Blend):
    cdef public Doubles offsets
    cdef void lift(self, double* scores) noexcept
    cdef void follow(self, int y, double w) noexcept
