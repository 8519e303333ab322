from river_sparse._linear.memory.history cimport History
from river_sparse._linear.scalar.fits.leader cimport Leader
from river_sparse._rows.features cimport Features

cdef class Archive(Leader):
    cdef void refit(self, History history, Features features)
