from river_sparse._base.lock cimport Lock
from river_sparse._linear.model cimport Model
from river_sparse._mixing.timing cimport Timing

cpdef object serve(Timing timing, Model model, x)
cpdef int learn(Lock lock, Timing timing, Model model, x, y, w) except -1
cdef int take(Lock lock, Timing timing, Model model, x, unknown, label, double weight) except -1
cdef double residual_of(Model model, double y)
cpdef object predict_one(Lock lock, Timing timing, Model model, x)
cpdef object learn_one(Lock lock, Timing timing, Model model, x, y, w)
