"""Small least squares, which NumPy has no loop for."""

import numpy as np

from libc.math cimport fabs, hypot, log


def solve_factors(const double[:, :, :, :] factors):
    """Solve triangles of shape (n_fits, n_axes, p + 1, p + 1). A singular one spoils no other.

    Returns a row for each fit: the residual sum of squares, the log-determinant of the columns'
    Gram matrix, and for one axis after another the coefficients, and then likewise their variances.
    """
    cdef Py_ssize_t fit, axis, i, j, k, n_axes = factors.shape[1], p = factors.shape[2] - 1
    cdef double total
    cdef double *coef
    cdef double *variance
    # A spare row holds one row of the inverse at a time.
    table = np.zeros((factors.shape[0] + 1, 2 + 2 * n_axes * p))
    cdef double[:, ::1] out = table
    cdef double *inverse = &out[factors.shape[0], 0]
    with nogil:
        for fit in range(factors.shape[0]):
            for axis in range(n_axes):
                coef = &out[fit, 0] + 2 + axis * p
                variance = coef + n_axes * p
                out[fit, 0] += factors[fit, axis, p, p] * factors[fit, axis, p, p]
                for i in range(p):
                    out[fit, 1] += 2 * log(fabs(factors[fit, axis, i, i]))
                    for j in range(i, p):
                        total = i == j
                        for k in range(i, j):
                            total -= inverse[k] * factors[fit, axis, k, j]
                        inverse[j] = total / factors[fit, axis, j, j]
                        coef[i] += inverse[j] * factors[fit, axis, j, p]
                        variance[i] += inverse[j] * inverse[j]
    return table[: factors.shape[0]]


def recursive_residuals(const double[:, :] columns, const double[:] data):
    """Return the standardised error of predicting each value from a fit to those before it.

    `columns` has a row for each regressor. A value that is the first to show something of a
    regressor cannot be predicted, and gets NaN.
    """
    cdef Py_ssize_t t, i, j, p = columns.shape[0]
    cdef double length, cosine, sine, upper
    residuals = np.empty(data.shape[0])
    cdef double[::1] out = residuals, row = np.empty(p + 1)
    cdef double[:, ::1] factor = np.zeros((p + 1, p + 1))
    cdef double missing = np.nan
    with nogil:
        for t in range(data.shape[0]):
            for i in range(p):
                row[i] = columns[i, t]
            row[p] = data[t]
            for i in range(p):
                if row[i] == 0:
                    continue
                length = hypot(factor[i, i], row[i])
                cosine, sine = factor[i, i] / length, row[i] / length
                for j in range(i, p + 1):
                    upper = factor[i, j]
                    factor[i, j] = cosine * upper + sine * row[j]
                    row[j] = cosine * row[j] - sine * upper
                if cosine == 0:
                    row[p] = missing
                    break
            out[t] = row[p]
    return residuals
