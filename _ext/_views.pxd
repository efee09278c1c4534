cdef extern from "covariance.h" nogil:
    ctypedef struct noise_t:
        const double *hurst
        const double *variance
        Py_ssize_t size


cdef inline noise_t as_noise(const double[:, ::1] components) noexcept nogil:
    """View two rows, the Hurst parameters and the variances at unit time, as a noise_t."""
    cdef noise_t noise
    noise.hurst = &components[0, 0]
    noise.variance = &components[1, 0]
    noise.size = components.shape[1]
    return noise


cdef inline const double *address(const double[::1] values, Py_ssize_t index) noexcept nogil:
    """Point into an optional array."""
    if values is None:
        return NULL
    return &values[index]
