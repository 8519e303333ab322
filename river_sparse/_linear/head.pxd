from river_sparse._base.kernel cimport Kernel
from river_sparse._linear.memory.memory cimport Memory
from river_sparse._mixing.losses cimport Loss
from river_sparse._rows.row cimport Row

cdef class Head(Kernel):
    cdef public Loss loss
    cdef public double radius, lag
    cdef public object growth
    cdef void forecast(self, Memory memory, Row row)
    cdef object prediction(self)
    cdef object steady(self)
    cpdef list receipt(self, long long number)
    cpdef object check(self, y)
    cdef double encode(self, Memory memory, label)
    cdef void preview(self, Memory memory, Row row)
    cdef double expected(self, Memory memory)
    cdef double squared_error(self, double y)
    cdef void adapt(self, Memory memory, Row row, double y, double w, bint fresh, list receipt)
    cdef void repeat(self, Memory memory, double w)
    cpdef void revise(self, Memory memory, revision)
    cdef void refit(self, Memory memory, Row row)
    cdef void admit(self, Memory memory, list entries, Row row, list kept)
    cdef void grow(self, Memory memory)
    cdef void recentre(self, Memory memory)
