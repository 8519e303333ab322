from river_sparse._linear.memory.memory cimport Memory
from river_sparse._linear.scalar.change cimport Detector
from river_sparse._linear.scalar.experts.learners cimport Learners
from river_sparse._linear.scalar.experts.roster cimport Experts
from river_sparse._linear.scalar.fits.leaders cimport Leaders
from river_sparse._linear.scalar.head cimport ScalarHead
from river_sparse._linear.scalar.level cimport Level
from river_sparse._rows.row cimport Row

cdef class StreamHead(ScalarHead):
    cdef public Leaders leaders
    cdef public Learners learners
    cdef public Experts experts
    cdef public Level level
    cdef public Detector detector
    cdef public double arrival
    cdef double mixed
    cdef bint adapted, grouped
    cdef bint meets_group(self, Memory memory, Row row, double y, double w)
    cdef void seat_group(self, Memory memory, Row row)
    cdef void judge(self, double y, double w, list receipt, long long now, double span)
    cdef list expert_weights(self, Memory memory, ids)
    cdef void follow_mean(self, Memory memory)
