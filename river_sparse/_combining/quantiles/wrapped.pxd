from river_sparse._base.kernel cimport Kernel
from river_sparse._base.lock cimport Lock
from river_sparse._combining.quantiles.bands cimport Band, Bands
from river_sparse._mixing.timing cimport Timing

cdef class TrailingBands(Kernel):
    cdef public list pair

cpdef Band ask(model, Bands bands, Timing timing, x, forecast)
cpdef void teach(model, Bands bands, Timing timing, Lock lock, x, y, w, dict options)
cdef Band serve(model, Bands bands, x, forecast)
cdef list experts(model, x)
