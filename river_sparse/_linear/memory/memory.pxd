cimport cython
from river_sparse._base.kernel cimport Kernel
from river_sparse._linear.memory.basis cimport Basis
from river_sparse._linear.memory.history cimport History
from river_sparse._linear.memory.indicators cimport Indicators
from river_sparse._linear.memory.outliers cimport Fences, Trimming
from river_sparse._linear.memory.repeats cimport Repeats
from river_sparse._rows.features cimport Features
from river_sparse._rows.reader cimport Reader
from river_sparse._rows.row cimport Row

@cython.final
cdef class Memory(Kernel):
    cdef public Reader reader
    cdef public Features features
    cdef public History history
    cdef public Repeats repeats
    cdef public Fences fences
    cdef public Trimming trimming
    cdef public Indicators indicators
    cdef public Basis basis
    cdef public long long capacity, evicted
    cdef public double unit, mean_weight, review_due
    cdef Row whole
    cpdef Row blank_row(self)
    cdef list read(self, dict x, Row row, bint learning)
    cdef void complete(self, Row row, bint learning)
    cdef int append_terms(self, Row row) except -1
    cdef double weigh(self, double w) noexcept
    cdef int judge(self, Row row, double y, double error) except -1
    cdef double relative(self, double w) noexcept
    cdef void keep(self, Row row, double y, double w, bint far)
    cpdef Py_ssize_t excess(self, Py_ssize_t arrivals) noexcept
    cpdef double row_after(self, long long rows) noexcept
    cdef void admit(self, list entries, Row row)
