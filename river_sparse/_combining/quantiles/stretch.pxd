from river_sparse._base.kernel cimport Kernel
from river_sparse._base.simd cimport clip
from river_sparse._combining.quantiles.regression cimport Regression
from river_sparse._combining.quantiles.terms cimport Terms

cdef tuple groups(Terms terms, Regression sizes)

cdef class GroupStretch(Kernel):
    cdef public dict logs, runs

    cpdef double factor(self, Terms terms, Regression sizes)
    cpdef void learn(self, Terms terms, Regression sizes, double push, long long lateness)
