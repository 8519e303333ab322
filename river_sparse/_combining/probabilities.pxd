import cython

cpdef dict normalised(scores)

@cython.locals(probabilities=dict)
cpdef dict column(dict forecasts, label)

@cython.locals(probabilities=dict)
cpdef dict mixed(dict forecasts, dict weights, classes)

@cython.locals(probabilities=dict, place=Py_ssize_t)
cpdef Py_ssize_t agreed(dict forecasts, dict classes) except -2
cdef bint is_likeliest(label, dict probabilities)
cpdef object likeliest(dict probabilities)

@cython.locals(count=Py_ssize_t)
cpdef bint is_vote(dict probabilities)

cpdef dict smoothed(dict probabilities, double share, Py_ssize_t n_classes)
