from river_sparse._base.kernel cimport Kernel
from river_sparse._linear.head cimport Head
from river_sparse._linear.memory.memory cimport Memory
from river_sparse._rows.row cimport Row

cdef class Model(Kernel):
    cdef public Memory memory
    cdef public Head head
    cdef public object sorted_start
    cdef Row row, asked
    cdef bint served
    cdef object cache
    cpdef object predict(self, dict x)
    cdef Row ask(self)
    cdef object answer(self)
    cpdef list receipt(self, long long number)
    cdef dict values(self, list unknown)
    cdef bint is_in_group(self) noexcept
    cdef list place(self, dict values, Row row)
    cpdef object answer_to(self, dict values)
    cpdef list serve(self, dict values, long long number)
    cpdef Model serving(self)
    cpdef void set_lag(self, double lag)
    cdef list read(self, dict x)
    cdef void take(self, list unknown, label, double weight, list receipt)
