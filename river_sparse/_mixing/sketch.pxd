ctypedef unsigned long long Code

cdef Code scramble(Code code) noexcept
cdef Code encode(value) except? 0
cdef Code summarise(x, double* sketch) except? 0
cdef double distance(double* a, double* b) noexcept
