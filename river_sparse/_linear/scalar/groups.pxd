from river_sparse._linear.memory.memory cimport Memory
from river_sparse._rows.features cimport Features
from river_sparse._rows.row cimport Row

cdef bint has_new_name(Features features, Row row, double arrival) noexcept
cdef bint has_doubled_group(Memory memory, Row row)
