from river_sparse._base.kernel cimport Kernel
from river_sparse._rows.features cimport Features
from river_sparse._linear.fits.history cimport History
from river_sparse._linear.fits.lasting cimport Lasting
from river_sparse._linear.fits.recent cimport Recent
from river_sparse._rows.row cimport Row
from river_sparse._linear.fits.screen cimport Screen

# What a refit did. Each includes those before it.
cdef enum:
    IDLE, REFITTED_RECENT, REFITTED_ALL, RESTARTED

cdef class Grid(Kernel):
    cdef public History history
    cdef public Lasting lasting
    cdef public Recent recent
    cdef public long long onset, pause, lasting_due, recent_due, epoch_end
    cdef public dict average, running
    cdef public double samples
    cdef Screen screen
    cdef void grow(self, Py_ssize_t size)
    cdef void begin(self, double level) noexcept
    cdef void forecast(self, Row row, double* out) noexcept
    cdef double weight(self, Py_ssize_t j, double* shares) noexcept
    cdef void recentre(self, Features features) noexcept
    cdef void alarm(self, long long onset) noexcept
    cdef void hurry(self) noexcept
    cdef int refit(self, Features features) except -1
    cdef void sample(self, dict iterate)
    cdef void remove(self, list ids)
