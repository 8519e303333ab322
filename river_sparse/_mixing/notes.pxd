cimport cython
from river_sparse._base.kernel cimport Kernel

ctypedef unsigned long long Code

cdef Code scramble(Code code) noexcept
cdef Code encode(value) except? 0
cdef Code summarise(x, double* sketch) except? 0
cdef Code add_cells(dict cells, Code owner, double* sketch) except? 0
cdef double distance(double* a, double* b) noexcept
cdef double uniform(Code code) noexcept

@cython.final
cdef class Note(Kernel):
    cdef public object receipt
    cdef public Code fingerprint
    cdef public double sketch[16]
    cdef public double priority
    cdef public long long made, opened, asked, claimed
    cdef Py_ssize_t place

@cython.final
cdef class Match:
    cdef Note note
    cdef list leftovers
    cdef Code fingerprint
    cdef long long age, prompt, budget
    cdef double shift
    cdef bint exact, in_turn

@cython.final
cdef class Notes(Kernel):
    cdef public list queue, recent, guessed
    cdef public Py_ssize_t capacity, cursor
    cdef public long long clock, learnt, round, longest, left, swept, misses, idle
    cdef public long long prompt, budget, surplus, rolling
    cdef public bint overtaken
    cdef public Code last_left, last_learnt
    cdef public double centre[16]
    cdef public double spread, shift, reach, thinnest
    cdef Py_ssize_t size
    cdef dict index
    cdef Note draft

    cdef double sampled(self, long long wait) noexcept
    cdef void count(self, long long predictions) noexcept
    cdef bint is_awaited(self, long long length) noexcept
    cdef bint is_drawn(self, long long ahead) noexcept
    cdef bint wants(self, x) except -1
    cdef void leave(self, receipt)
    cdef void sweep(self)
    cdef Match find(self, x)
    cdef void take(self, Match match)
    cdef double widen(self, Note note) noexcept
    cdef Note equal(self, Match match)
    cdef Note guess(self, double* sketch, Match match)
    cdef Note due(self)
    cdef Note nearest(self, double* sketch, Match match)
    cdef Note nearest_of_latest(self, double* sketch, Py_ssize_t count, double near)
    cdef void remove(self, Note note)
    cdef void compact(self)
