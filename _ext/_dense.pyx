"""Covariance assembly, and dense linear algebra through SciPy's BLAS and LAPACK.

Every function writes into the caller's arrays and trusts their shapes. A symmetric or
triangular matrix is held in the lower triangle of a Fortran-ordered array.
"""

from libc.string cimport memcpy
from scipy.linalg.cython_blas cimport dtrmm, dtrsm
from scipy.linalg.cython_lapack cimport dpotrf

from _views cimport address, as_noise, noise_t


cdef extern from "covariance.h" nogil:
    void autocovariance(const noise_t *, Py_ssize_t, Py_ssize_t, double *)
    void increment_covariances(
        const noise_t *, const double *, const double *, Py_ssize_t, double *
    )
    void path_covariances(const noise_t *, const double *, Py_ssize_t, double *)


def fill_autocovariance(
    const double[:, ::1] components, double[::1] out, Py_ssize_t start, Py_ssize_t stop
):
    """out[k] = c(k) for start <= k < stop."""
    cdef noise_t noise = as_noise(components)
    with nogil:
        autocovariance(&noise, start, stop, &out[start])


def fill_toeplitz(
    const double[::1] lags, double[::1, :] out, Py_ssize_t start, Py_ssize_t stop
):
    """out[i, j] = lags[i - j], in columns start to stop."""
    cdef Py_ssize_t column, n = out.shape[0]
    with nogil:
        for column in range(start, stop):
            memcpy(&out[column, column], &lags[0], (n - column) * sizeof(double))


def fill_increment_covariance(
    const double[:, ::1] components,
    const double[::1] steps,
    const double[::1] gaps,
    double[::1, :] out,
    Py_ssize_t start,
    Py_ssize_t stop,
):
    """out[i, j] = Cov(increment i, increment j), in columns start to stop."""
    cdef noise_t noise = as_noise(components)
    cdef Py_ssize_t column, n = out.shape[0]
    with nogil:
        for column in range(start, stop):
            increment_covariances(
                &noise, &steps[column], address(gaps, column), n - column, &out[column, column]
            )


def fill_path_covariance(
    const double[:, ::1] components,
    const double[::1] times,
    double[::1, :] out,
    Py_ssize_t start,
    Py_ssize_t stop,
):
    """out[i, j] = Cov(U(times[i]), U(times[j])), in columns start to stop."""
    cdef noise_t noise = as_noise(components)
    cdef Py_ssize_t column, n = out.shape[0]
    with nogil:
        for column in range(start, stop):
            path_covariances(&noise, &times[column], n - column, &out[column, column])


def cholesky(double[::1, :] matrix):
    """Overwrite C by L, with C = L L', and return LAPACK's status."""
    cdef int status, n = <int>matrix.shape[0]
    with nogil:
        dpotrf("L", &n, &matrix[0, 0], &n, &status)
    return status


def solve_lower(const double[::1, :] factor, double[:, ::1] rows):
    """Overwrite each row x by L^-1 x."""
    cdef int n = <int>factor.shape[0], count = <int>rows.shape[0]
    cdef double one = 1
    with nogil:
        dtrsm("L", "L", "N", "N", &n, &count, &one, <double *>&factor[0, 0], &n, &rows[0, 0], &n)


def multiply_lower(const double[::1, :] factor, double[:, ::1] rows):
    """Overwrite each row x by L x."""
    cdef int n = <int>factor.shape[0], count = <int>rows.shape[0]
    cdef double one = 1
    with nogil:
        dtrmm("L", "L", "N", "N", &n, &count, &one, <double *>&factor[0, 0], &n, &rows[0, 0], &n)
