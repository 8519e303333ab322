import cython

@cython.locals(offset=long, gap=double)
cpdef tuple on_wall_clock(moment, dict spelling, name, bint in_figures)
cdef object _name(zone)
cdef object _converted(moment, zone)
cdef dict _with_offset(dict spelling, long long stamp, long offset, bint fits)
