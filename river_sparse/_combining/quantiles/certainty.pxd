from river_sparse._base.arrays cimport Doubles
from river_sparse._base.kernel cimport Kernel
from river_sparse._combining.quantiles.terms cimport Terms

cdef struct Runs:
    double label   # the one that the group repeats
    double same    # the length of its run
    double exact   # the length of the run of labels that equal their forecast

cdef class Certainty(Kernel):
    cdef public Doubles table, claims, misses
    cdef double guess, run

    cdef void look(self, Terms terms, double forecast) noexcept
    cdef double risk(self) noexcept
    cdef void judge(self, double run, bint missed) noexcept
    cdef void learn(self, Terms terms, double forecast, double y)

cdef int rung(double run) noexcept
cdef double extend(double run, bint repeated) noexcept
