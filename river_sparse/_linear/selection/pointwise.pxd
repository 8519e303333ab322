from river_sparse._mixing.losses cimport Loss

cpdef values(Loss loss, const double[::1] labels, const double[::1] scores)
cpdef slopes(Loss loss, const double[::1] labels, const double[::1] scores)
cpdef perfect_scores(Loss loss, const double[::1] labels)
