from river_sparse._base.kernel cimport Kernel

cdef class Members(Kernel):
    cdef public dict models, weighted
    cdef public Py_ssize_t next_key
    cdef list banded  # the keys of the models that give quantiles
