from river_sparse._base.arrays cimport Doubles
from river_sparse._base.kernel cimport Kernel
from river_sparse._combining.quantiles.regression cimport Regression
from river_sparse._combining.quantiles.terms cimport Terms

cdef struct Correction:
    double log    # of the group's factor
    double seen   # the last row in the group
    double run    # how many rows in a row were in it

cdef class GroupStretch(Kernel):
    cdef public Doubles table

    cdef double factor(self, Terms terms, Regression sizes) noexcept
    cdef void learn(self, Terms terms, Regression sizes, double push, double lateness)

cdef int kind(Terms terms, Regression sizes, int i) noexcept
