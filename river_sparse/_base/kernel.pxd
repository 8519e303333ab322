cdef class Kernel:
    pass
