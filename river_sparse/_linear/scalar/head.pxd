from river_sparse._base.arrays cimport Doubles
from river_sparse._linear.head cimport Head
from river_sparse._linear.memory.extremes cimport Range
from river_sparse._linear.memory.memory cimport Memory
from river_sparse._linear.scalar.fits.lasting cimport Lasting
from river_sparse._linear.scalar.holdback cimport HoldBack
from river_sparse._linear.scalar.newton cimport Newton
from river_sparse._mixing.losses cimport Loss
from river_sparse._rows.row cimport Row

cdef class ScalarHead(Head):
    cdef public Loss loss
    cdef public Lasting lasting
    cdef public Newton newton
    cdef public HoldBack holdback
    cdef public Range labels
    cdef public object glitches
    cdef public dict refuted
    cdef public long long suspects
    cdef double score
    cdef void start_layers(self, Memory memory)
    cdef double add_terms(self, Memory memory, Row row, double extension)
    cdef void combine(self, Memory memory, Row row, double extension)
    cdef void begin(self, double y)
    cpdef void screen_values(self, Memory memory, Row row, double y)
    cdef void maintain(self, Memory memory, long long onset)
    cdef void audit(self, Memory memory)
    cdef bint is_due(self, Memory memory) noexcept
    cdef void refit_soon(self) noexcept
