from river_sparse._base.arrays cimport Doubles
from river_sparse._base.kernel cimport Kernel
from river_sparse._rows.features cimport Features
from river_sparse._linear.fits.gram cimport Gram
from river_sparse._linear.fits.history cimport History
from river_sparse._linear.fits.newton cimport Newton
from river_sparse._linear.fits.points cimport Points
from river_sparse._linear.fits.solvers cimport Stepwise

cdef class Leader(Kernel):
    cdef public Points points
    cdef public Gram gram
    cdef public Newton newton
    cdef public double radius
    cdef Doubles matrix, norms, solution
    cdef Doubles linearise(self, History history, Doubles fitted, bint afresh)
    cdef void open(self)
    cdef void close(self)
    cdef Stepwise stepwise(self, int target)
    cdef void fit_ridge(self, int k, double penalty, Features features)
    cdef double rss(self)
    cdef void write(self, int k, int target, Features features)
    cdef void place(self, int k, int target, Features features) noexcept

cdef double chance(Features features) noexcept
