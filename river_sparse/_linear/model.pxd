from river_sparse._base.kernel cimport Kernel
from river_sparse._linear.head cimport Head
from river_sparse._linear.memory.memory cimport Memory
from river_sparse._rows.row cimport Row

cdef class Model(Kernel):
    cdef public Memory memory
    cdef public Head head
    cdef Row row, asked
    cdef bint served
    cdef object cache
    cpdef object predict(self, x)
    cdef Row ask(self)
    cdef object answer(self)
    cpdef void learn(self, x, y, w, list receipt=*)
    cpdef void set_lag(self, double lag)
    cdef list read(self, x)
    cdef void take(self, list unknown, label, double weight, list receipt)
