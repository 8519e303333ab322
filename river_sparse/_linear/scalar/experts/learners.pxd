from river_sparse._base.arrays cimport Doubles
from river_sparse._base.kernel cimport Kernel
from river_sparse._linear.scalar.experts.corners cimport Corners
from river_sparse._linear.scalar.experts.tail cimport Tail
from river_sparse._linear.scalar.newton cimport Newton
from river_sparse._rows.features cimport Features
from river_sparse._rows.row cimport Row

cdef class Learners(Kernel):
    cdef public Corners corners
    cdef public Tail tail
    cdef public double radius, spread, rows
    cdef public bint linked
    cdef Doubles bounded, residuals, curvatures
    cdef void grow(self, Py_ssize_t size)
    cpdef void remove(self, list ids)
    cdef double reach(self, Features features) noexcept
    cdef double* corner_inputs(self, Row row, double bound, Features features)
    cdef void forecast(self, Row row, Features features, double* out)
    cdef double weight(self, Py_ssize_t j, Features features, double* shares)
    cdef void observe(self, double* forecasts, double level, double y, double w, Newton newton,
                      double width)
    cdef void descend(self, Row row, Features features)
