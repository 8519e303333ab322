from river_sparse._linear.model cimport Model
from river_sparse._rows.row cimport Row

cdef class GuaranteedModel(Model):
    cdef public object mix
    cdef double score
    cdef dict named(self, Row row)
    cdef object answer(self)
    cdef void take(self, list unknown, label, double weight, list receipt)
