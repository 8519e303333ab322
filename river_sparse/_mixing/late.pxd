from river_sparse._base.kernel cimport Kernel
from river_sparse._mixing.sketch cimport Code, distance, summarise

cdef class Note(Kernel):
    cdef public object payload
    cdef public Code fingerprint
    cdef public double sketch[16]
    cdef public long long made, asked, claimed
    cdef Py_ssize_t place

cdef class Match:
    cdef Note note
    cdef list leftovers
    cdef Code fingerprint
    cdef long long age, number, prompt, budget
    cdef double shift
    cdef bint unchanged

cdef class Notes(Kernel):
    cdef public list queue, recent, guessed
    cdef public Py_ssize_t capacity, cursor
    cdef public long long learnt, age, left, misses, prompt, budget, surplus, rolling
    cdef public bint asking
    cdef public Code last_left, last_learnt
    cdef public double centre[16]
    cdef public double spread, shift
    cdef dict index
    cdef Py_ssize_t size, oldest

    cpdef void leave(self, x, payload)
    cpdef object peek(self, x)
    cpdef object claim(self, x)
    cdef void limit(self, Py_ssize_t capacity)
    cdef Match find(self, x)
    cdef void take(self, Match match)
    cdef Note equal(self, Match match)
    cdef Note guess(self, double* sketch, Match match)
    cdef Note nearest(self, double* sketch, Match match)
    cdef Note nearest_of_latest(self, double* sketch)
    cdef void remove(self, Note note)
    cdef void compact(self)
