from river_sparse._base.arrays cimport Doubles
from river_sparse._linear.memory.memory cimport Memory
from river_sparse._linear.scalar.fits.screen cimport Screen
from river_sparse._linear.scalar.head cimport ScalarHead

cdef class TableHead(ScalarHead):
    cdef public Doubles shares
    cdef public double slack, scatter, slope
    cdef public bint revised
    cdef Doubles points
    cdef Screen screen
    cdef double mix(self) noexcept
    cdef void spend(self, double w) noexcept
    cdef void fit(self, Memory memory)
    cdef void weigh(self, Memory memory)
