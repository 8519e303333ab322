from river_sparse._base.arrays cimport Doubles
from river_sparse._linear.head cimport Head
from river_sparse._linear.softmax.levels cimport Levels
from river_sparse._linear.softmax.scales cimport Scales
from river_sparse._linear.softmax.schedule cimport Schedule
from river_sparse._linear.softmax.slopes cimport Slopes
from river_sparse._rows.row cimport Row

cdef class SoftmaxHead(Head):
    cdef public dict classes
    cdef public Scales scales
    cdef public Slopes slopes
    cdef public Levels levels
    cdef public Schedule schedule
    cdef public object fits
    cdef Doubles mixed, chances
    cdef void combine(self, Row row)
    cdef void judge(self, Row row, int y, double w, list receipt)
