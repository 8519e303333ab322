from river_sparse._base.arrays cimport Doubles
from river_sparse._base.kernel cimport Kernel
from river_sparse._linear.batch.posterior cimport Posterior
from river_sparse._linear.batch.tracking cimport Tracker
from river_sparse._linear.head cimport Head
from river_sparse._linear.memory.history cimport History
from river_sparse._linear.memory.memory cimport Memory
from river_sparse._rows.row cimport Row

cdef class Schedule(Kernel):
    cdef public double part, weight, mean, loss, weight_due, loss_due
    cdef public Doubles totals
    cdef void observe(self, double y, double w, double* chances) noexcept
    cdef bint is_due(self) noexcept

cdef class BatchHead(Head):
    cdef public dict classes
    cdef public Schedule schedule
    cdef public Posterior settled
    cdef public Tracker tracker
    cdef public object departed, columns, pending
    cdef public long long mark, centred, fits, onset, suspect
    cdef Posterior served
    cdef Doubles latest, chances
    cdef Posterior current(self, Memory memory)
    cdef void track(self, Memory memory, Row row, int y, double w, bint fresh, list receipt)
    cdef long long pause(self, History history)
    cdef bint is_full(self, History history) noexcept
