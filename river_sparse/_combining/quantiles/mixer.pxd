from river_sparse._mixing.losses cimport Loss
from river_sparse._mixing.mixture cimport Tilted

cdef class Mixer(Tilted):
    cdef public bint late

    cdef list note(self, double* forecasts)
    cdef void teach(self, list note, double y, double w, Loss loss, double lag)
