"""Loops over many small least-squares fits: their solutions, intervals and recursive residuals."""

from cpython.exc cimport PyErr_CheckSignals
from libc.math cimport fabs, hypot, log, sqrt
from libc.stdlib cimport free, malloc

include "_arguments.pxi"

# These two are the limits at which `fit` fails, in mmfbm/_fitting/checks/failures.py.
# A column with less than this fraction of its length apart from the earlier ones is collinear.
cdef double COLLINEAR = 1e-8
# Data with less than this fraction of their length apart from the columns have no noise.
cdef double NOISELESS = 1e-13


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
    cdef Py_ssize_t t, i, earlier_rank, rank = 0, p = columns.shape[0]
    residuals = np.empty(data.shape[0])
    cdef double[::1] out = residuals, row = np.empty(p + 1)
    cdef double[:, ::1] factor = np.zeros((p + 1, p + 1))
    cdef double missing = np.nan
    with nogil:
        for t in range(data.shape[0]):
            for i in range(p):
                row[i] = columns[i, t]
            row[p] = data[t]
            rotate_in(&factor[0, 0], p, p + 1, &row[0])
            earlier_rank = rank
            rank = 0
            for i in range(p):
                rank += factor[i, i] != 0
            out[t] = row[p] if rank == earlier_rank else missing
    return residuals


def expanding_fits(
    const double[:, :] columns, const double[:, :] rows, const double[:, :] points, n_known, n_fitted
):
    """Fit the first n_known[q] values of each row on the first n_fitted[q] columns, for each q.

    `columns` is (p, n), `rows` (n_rows, n) and `points` (p, n_fits), and `n_known` never falls.
    Return each row's fitted value at points[:, q], its variance for values of variance 1, and the
    residual sum of squares: (n_rows, n_fits), (n_fits,) and (n_rows, n_fits). All three are NaN
    if the columns are collinear, and a sum of squares that is only rounding is 0.
    """
    cdef Py_ssize_t p = columns.shape[0], n = columns.shape[1]
    cdef Py_ssize_t n_rows = rows.shape[0], n_fits = points.shape[1]
    if rows.shape[1] != n or points.shape[0] != p:
        raise ValueError(f"Expected rows of {n} values, and points of {p} columns.")
    cdef list owners = []
    cdef const ptrdiff_t *known = index_vector(n_known, n_fits, n + 1, owners)
    cdef const ptrdiff_t *fitted = index_vector(n_fitted, n_fits, p + 1, owners)

    results = [np.full(shape, np.nan) for shape in ((n_rows, n_fits), n_fits, (n_rows, n_fits))]
    cdef double[:, ::1] mean = results[0], rss = results[2]
    cdef double[::1] variance = results[1]
    # The triangular factor of the columns, and beside it what each row of data adds to it.
    cdef double[:, ::1] factor = zeros((p, p + n_rows))
    cdef double[::1] entering = zeros(p + n_rows), leftover = zeros(n_rows)
    cdef double[::1] lengths = zeros(p), weights = zeros(p)
    cdef double explained, residual
    cdef Py_ssize_t q, i, row, t = 0

    for q in range(n_fits):
        PyErr_CheckSignals()
        while t < known[q]:
            for i in range(p):
                entering[i] = columns[i, t]
                lengths[i] = hypot(lengths[i], entering[i])
            for row in range(n_rows):
                entering[p + row] = rows[row, t]
            rotate_in(&factor[0, 0], p, p + n_rows, &entering[0])
            for row in range(n_rows):
                leftover[row] += entering[p + row] ** 2
            t += 1

        for i in range(fitted[q]):
            weights[i] = points[i, q]
        if not solve_transposed(&factor[0, 0], fitted[q], p + n_rows, &lengths[0], &weights[0]):
            continue
        variance[q] = 0
        for i in range(fitted[q]):
            variance[q] += weights[i] ** 2
        for row in range(n_rows):
            mean[row, q] = explained = 0
            residual = leftover[row]
            for i in range(fitted[q]):
                mean[row, q] += weights[i] * factor[i, p + row]
                explained += factor[i, p + row] ** 2
            for i in range(fitted[q], p):
                residual += factor[i, p + row] ** 2
            rss[row, q] = 0 if residual < NOISELESS * NOISELESS * explained else residual
    return tuple(results)


cdef void rotate_in(double *factor, Py_ssize_t p, Py_ssize_t width, double *row) noexcept nogil:
    """Add a row to factor[p][width] by Givens rotations. Its residuals are left from row[p] on."""
    cdef Py_ssize_t i, j
    cdef double length, cosine, sine, upper
    for i in range(p):
        if row[i] == 0:
            continue
        length = hypot(factor[i * width + i], row[i])
        cosine = factor[i * width + i] / length
        sine = row[i] / length
        for j in range(i, width):
            upper = factor[i * width + j]
            factor[i * width + j] = cosine * upper + sine * row[j]
            row[j] = cosine * row[j] - sine * upper


cdef bint solve_transposed(
    const double *factor, Py_ssize_t p, Py_ssize_t width, const double *lengths, double *x
) noexcept nogil:
    """Overwrite x[p] by R'^-1 x, where R is the first p columns of factor[][width].

    Return False if those columns, which have these `lengths`, are collinear.
    """
    cdef Py_ssize_t i, j
    for i in range(p):
        if fabs(factor[i * width + i]) <= COLLINEAR * lengths[i]:
            return False
        for j in range(i):
            x[i] -= factor[j * width + i] * x[j]
        x[i] /= factor[i * width + i]
    return True
