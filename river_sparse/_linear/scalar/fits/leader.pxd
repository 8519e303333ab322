from river_sparse._base.arrays cimport Doubles
from river_sparse._base.kernel cimport Kernel
from river_sparse._rows.features cimport Features
from river_sparse._linear.scalar.fits.gram cimport Gram
from river_sparse._linear.memory.history cimport History
from river_sparse._linear.scalar.newton cimport Newton
from river_sparse._linear.scalar.fits.points cimport Points
from river_sparse._linear.scalar.fits.solvers cimport Stepwise

cdef class Leader(Kernel):
    cdef public Points points
    cdef public Gram gram
    cdef public Newton newton
    cdef public double radius, rows
    cdef Doubles matrix, norms, solution
    cpdef Doubles replay(self, int k, long long start, History history, Features features)
    cdef Doubles linearise(self, History history, Doubles fitted, bint afresh)
    cdef void count_evidence(self, int k, History history, Features features)
    cpdef double unit(self)
    cdef void open(self)
    cdef void close(self)
    cdef Stepwise stepwise(self, int target, Features features)
    cdef void solve_ridge(self, int target, double penalty, Features features)
    cdef double rss(self) noexcept
    cdef void write(self, int k, int target, Features features)
    cdef void place(self, int k, int target, Features features)

cpdef double chance(Features features) noexcept
