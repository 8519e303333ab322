from river_sparse._base.arrays cimport Doubles
from river_sparse._linear.head cimport Head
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
    cdef double score
    cdef void start_layers(self, Memory memory)
    cdef double add_terms(self, Memory memory, Row row, double extension)
    cdef void combine(self, Memory memory, Row row, double extension)
    cdef void begin(self, double y)
    cdef void maintain(self, Memory memory, long long onset)
    cdef bint is_due(self, Memory memory) noexcept
    cdef void refit_soon(self) noexcept
