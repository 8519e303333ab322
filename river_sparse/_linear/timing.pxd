from river_sparse._base.kernel cimport Kernel
from river_sparse._linear.model cimport Model
from river_sparse._mixing.late cimport Notes
from river_sparse._mixing.lateness cimport LateWatcher

cdef class Timing(Kernel):
    cpdef bint is_late(self)
    cpdef object predict(self, Model model, x)
    cpdef void learn(self, Model model, x, y, w)

cdef class Watched(Timing):
    cdef LateWatcher watcher
    cpdef object predict(self, Model model, x)
    cpdef void learn(self, Model model, x, y, w)

cdef class Noted(Timing):
    cdef public Notes notes
    cpdef bint is_late(self)
    cpdef object predict(self, Model model, x)
    cpdef void learn(self, Model model, x, y, w)

cdef class Trailed(Timing):
    cdef public Model twin
    cdef public list waiting
    cpdef bint is_late(self)
    cpdef void learn(self, Model model, x, y, w)
