"""Least squares one observation at a time, which NumPy has no loop for."""

import numpy as np

from libc.math cimport hypot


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
