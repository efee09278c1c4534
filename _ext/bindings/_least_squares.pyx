"""Loops over many small least-squares fits: their solutions, intervals and recursive residuals."""

from libc.math cimport fabs, hypot, log, sqrt
from libc.stdlib cimport free, malloc

include "_arguments.pxi"


def solve_factors(factors):
    """Solve triangles of shape (n_fits, n_axes, p + 1, p + 1). A singular one spoils no other.

    Return the coefficients and their variances, each of shape (n_fits, n_axes, p), and for each
    fit the residual sum of squares and the log determinant of the columns' Gram matrix.
    """
    cdef Py_ssize_t fit, axis, i, j, k, n_fits, n_axes, size
    factors = ascontiguousarray(factors, FLOAT)
    n_fits, n_axes, size, _ = factors.shape
    cdef Py_ssize_t p = size - 1
    shape = n_fits, n_axes, p
    results = zeros(shape), zeros(shape), zeros(n_fits), zeros(n_fits)
    cdef const double *factor = <const double *>span_of(factors).data
    cdef double *coef = <double *>span_of(results[0]).data
    cdef double *variance = <double *>span_of(results[1]).data
    cdef double *rss = <double *>span_of(results[2]).data
    cdef double *log_det = <double *>span_of(results[3]).data
    cdef double *inverse_row = <double *>malloc(size * sizeof(double))
    cdef double total
    if inverse_row == NULL:
        raise MemoryError
    with nogil:
        for fit in range(n_fits):
            for axis in range(n_axes):
                rss[fit] += factor[p * size + p] * factor[p * size + p]
                for i in range(p):
                    log_det[fit] += 2 * log(fabs(factor[i * size + i]))
                    for j in range(i, p):
                        total = i == j
                        for k in range(i, j):
                            total -= inverse_row[k] * factor[k * size + j]
                        inverse_row[j] = total / factor[j * size + j]
                        coef[i] += inverse_row[j] * factor[j * size + p]
                        variance[i] += inverse_row[j] * inverse_row[j]
                factor, coef, variance = factor + size * size, coef + p, variance + p
    free(inverse_row)
    return results


def symmetric_intervals(centres, variances, multiples):
    """Return ``centres -+ multiples * sqrt(variances)``, with the two ends along a last dimension.

    `multiples` is one number, or has one for each entry of the first dimension.
    """
    cdef list owners = []
    cdef span_t factors = contiguous(multiples, FLOAT, owners)
    cdef Py_ssize_t i, n = centres.size
    cdef const double *centre = float_vector(centres.ravel(), n, owners)
    cdef const double *variance = float_vector(variances.ravel(), n, owners)
    cdef double half_width
    ends = zeros((*centres.shape, 2))
    cdef double *end = <double *>span_of(ends).data
    if n and (factors.width == 0 or n % factors.width):
        raise ValueError(f"Cannot share {factors.width} multiples among {n} centres.")
    for i in range(n):
        half_width = (<const double *>factors.data)[i // (n // factors.width)] * sqrt(variance[i])
        end[2 * i], end[2 * i + 1] = centre[i] - half_width, centre[i] + half_width
    return ends


def ratios_outside(numerators, counts, double low, double high):
    """Return the indices at which ``numerators / counts`` is NaN, or not between the limits."""
    cdef list owners = []
    cdef Py_ssize_t i, n = len(counts)
    cdef const double *above = float_vector(numerators, n, owners)
    cdef const ptrdiff_t *below = <const ptrdiff_t *>any_vector(counts, INDEX, n, owners)
    return [i for i in range(n) if not low < above[i] / below[i] < high]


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
