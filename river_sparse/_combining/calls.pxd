from river_sparse._base.lock cimport Lock
from river_sparse._combining.panel cimport Panel
from river_sparse._mixing.timing cimport Timing

cpdef double serve(Timing timing, Panel panel, x) except? -1
cpdef int score(Lock lock, Timing timing, Panel panel, x, y, w) except -1
cpdef double predict_one(Lock lock, Timing timing, Panel panel, x) except? -1
cpdef int learn_one(Lock lock, Timing timing, Panel panel, x, y, w) except -1
