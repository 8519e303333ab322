cimport cython

cdef extern from "<signal.h>":
    """
    #ifdef _WIN32
    typedef void (*Action)(int);
    #define get_action(number, action) (*(action) = PyOS_getsig(number))
    #define set_action(number, action) PyOS_setsig(number, *(action))
    #else
    typedef struct sigaction Action;
    #define get_action(number, action) sigaction(number, NULL, action)
    #define set_action(number, action) sigaction(number, action, NULL)
    #endif
    """
    ctypedef struct Action:
        pass
    void get_action(int number, Action* action)
    void set_action(int number, Action* action)

@cython.final
cdef class Deferring:
    cdef readonly object handler

cdef int wrap_handlers() except -1
cdef int deliver() except -1

@cython.final
cdef class Lock:
    cdef unsigned long owner, user
    cdef long forks
    cdef list waiting
    cdef bint holding, changing
    cdef str damage
    cdef readonly bint shared

    cdef int acquire(self) except -1
    cdef int wait(self, unsigned long thread) except -1
    cdef int release(self) except -1
    cdef int wake(self) except -1
    cpdef int hold(self) except -1
    cpdef int begin(self) except -1
    cpdef int commit(self) except -1
