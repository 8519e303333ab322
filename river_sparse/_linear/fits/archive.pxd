from river_sparse._linear.fits.history cimport History
from river_sparse._linear.fits.leader cimport Leader
from river_sparse._rows.features cimport Features

cdef class Archive(Leader):
    cdef void refit(self, History history, Features features)
