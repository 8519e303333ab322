cimport cython
from river_sparse._base.arrays cimport Doubles
from river_sparse._base.kernel cimport Kernel
from river_sparse._linear.memory.history cimport History

cdef double draw(double number) noexcept
cpdef tuple thinned(History history, strata, double part)

@cython.final
cdef class Sample(Kernel):
    cdef public History rows
    cdef public Doubles notes
    cdef public double threshold, slopes, weights
    cdef void offer(self, History history, Doubles parabolas, Doubles scores, bint exact)
    cdef double size(self, double target, double weight, double score, double w) noexcept
