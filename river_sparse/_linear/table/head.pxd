from river_sparse._linear.head cimport Head
from river_sparse._linear.memory.history cimport History
from river_sparse._linear.memory.memory cimport Memory
from river_sparse._linear.table.posterior cimport Posterior
from river_sparse._linear.table.schedule cimport TableSchedule
from river_sparse._mixing.losses cimport Loss

cdef class TableHead(Head):
    cdef public Loss loss
    cdef public dict classes
    cdef public TableSchedule schedule
    cdef public Posterior settled
    cdef public object departed, columns
    cdef public long long mark, centred
    cdef Posterior served
    cdef Posterior current(self, Memory memory)
    cdef bint is_full(self, History history) noexcept
