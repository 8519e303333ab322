from river_sparse._core.arrays cimport Doubles, Ints
from river_sparse._core.features cimport Features
from river_sparse._core.history cimport History
from river_sparse._core.points cimport Points

cdef class Screen:
    cdef Doubles sums
    cdef Ints met
    cdef int size
    cdef double score(self, Points points, History history, Features features, Doubles rows)
    cdef void favour(self, Points points, int k)
    cdef object choose(self, int most)
    cdef void clear(self) noexcept
