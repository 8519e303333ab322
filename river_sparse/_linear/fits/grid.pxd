from river_sparse._base.kernel cimport Kernel
from river_sparse._rows.features cimport Features
from river_sparse._linear.fits.archive cimport Archive
from river_sparse._linear.fits.history cimport History
from river_sparse._linear.fits.lasting cimport LASTING_POINTS, Lasting
from river_sparse._linear.fits.recent cimport RECENT_POINTS, Recent
from river_sparse._rows.row cimport Row
from river_sparse._linear.fits.screen cimport Screen

# Where each leader's points start among the forecasts.
cpdef enum:
    RECENT = LASTING_POINTS
    ARCHIVE = RECENT + RECENT_POINTS
    GRID_POINTS = ARCHIVE + 1

cdef enum:
    IDLE, REFITTED, RESTARTED

cdef class Grid(Kernel):
    cdef public History history
    cdef public Lasting lasting
    cdef public Recent recent
    cdef public Archive archive
    cdef public object average
    cdef public long long onset, pause, lasting_due, recent_due
    cdef public double lag
    cdef Screen screen
    cdef void grow(self, Features features)
    cdef void remove(self, list ids, Features features)
    cdef void forecast(self, Row row, double* out) noexcept
    cdef double weight(self, Py_ssize_t j, double* shares) noexcept
    cpdef void recentre(self, Features features)
    cdef void append(self, Row row, double y, double w, double number, double slope)
    cdef void repeat(self, double w) noexcept
    cdef void revise(self, long long since) noexcept
    cpdef void refit_all(self, scores)
    cdef void alarm(self, long long onset) noexcept
    cdef void hurry(self) noexcept
    cdef bint is_due(self) noexcept
    cpdef int refit(self, Features features, bint may_restart) except -1
    cdef void refit_lasting(self, Features features)
    cdef double refit_recent(self, Features features)
    cpdef void restart(self, long long start, Features features)
