cimport cython
from river_sparse._linear.head cimport Head
from river_sparse._linear.holdback cimport HoldBack
from river_sparse._linear.memory.memory cimport Memory
from river_sparse._linear.memory.outliers cimport Range
from river_sparse._linear.stream.irls cimport Irls
from river_sparse._linear.stream.lasting cimport Lasting
from river_sparse._linear.stream.layers cimport Experts, Level
from river_sparse._linear.stream.leaders cimport Detector, Leaders
from river_sparse._linear.stream.learners cimport Learners
from river_sparse._rows.features cimport Features
from river_sparse._rows.row cimport Row

cdef bint has_new_name(Features features, Row row, double arrival) noexcept
cdef bint has_doubled_group(Memory memory, Row row)

@cython.final
cdef class StreamHead(Head):
    cdef public Lasting lasting
    cdef public Irls irls
    cdef public HoldBack holdback
    cdef public Leaders leaders
    cdef public Learners learners
    cdef public Experts experts
    cdef public Level level
    cdef public Detector detector
    cdef public double arrival, calm
    cdef public long long searched_onset
    cdef double mixed, score
    cdef bint adapted, drawn, grouped
    cdef void start_layers(self, Memory memory)
    cpdef void catch_up(self, Memory memory)
    cdef double limit_values(self, Row row, Features features)
    cdef double add_terms(self, Memory memory, Row row, double extension)
    cdef void combine(self, Memory memory, Row row, double extension)
    cdef void begin(self, double y)
    cdef void maintain_terms(self, Memory memory, long long onset)
    cdef bint meets_group(self, Memory memory, Row row, double y, double w)
    cdef void start_group(self, Memory memory, Row row)
    cdef void judge(self, double y, double w, list receipt, long long now, Range labels)
    cdef bint draws(self, long long number)
    cdef double stride(self)
    cdef void reweigh(self, double y, double w, list receipt)
    cdef void calibrate(self, double residual, Range labels) noexcept
    cdef list expert_weights(self, Memory memory, ids)
    cdef void follow_mean(self, Memory memory)
