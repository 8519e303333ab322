from river_sparse._base.arrays cimport Doubles
from river_sparse._base.kernel cimport Kernel
from river_sparse._linear.multiclass.levels cimport Levels
from river_sparse._linear.multiclass.sample cimport Sample
from river_sparse._linear.multiclass.scales cimport Scales
from river_sparse._linear.multiclass.schedule cimport Schedule
from river_sparse._linear.multiclass.slopes cimport Slopes
from river_sparse._linear.repeats cimport Repeats
from river_sparse._linear.terms.basis cimport Basis
from river_sparse._rows.features cimport Features
from river_sparse._rows.reader cimport Reader
from river_sparse._rows.row cimport Row

cdef class Multinomial(Kernel):
    cdef public double radius, unit, mean_weight, lag
    cdef public long long capacity, evicted
    cdef public bint drift
    cdef public dict classes
    cdef public Reader reader
    cdef public Features features
    cdef public Sample history
    cdef public Scales scales
    cdef public Slopes slopes
    cdef public Levels levels
    cdef public Schedule schedule
    cdef public Repeats repeats
    cdef public Basis basis
    cdef public object fits, audit, grown
    cdef Row row
    cdef Doubles scores, chances
    cdef void forecast(self, Row row)
    cdef void append_terms(self, Row row)
    cdef void admit(self, list unknown, Row row, list kept)
    cdef void adapt(self, Row row, int y, double w, list receipt)
