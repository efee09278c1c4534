"""Looks at the first few increments of each row, which NumPy would take far longer to set up."""

import numpy as np

from libc.float cimport DBL_EPSILON
from libc.math cimport fabs, fmax, isfinite


def exact_lines(
    const double[:, :] rows,
    const double[::1] steps,
    const double[::1] slopes,
    const double[::1] origins,
    double length,
    double reach,
    bint skip_first,
):
    """Return which rows are proportional to `steps` (None for all 1), which sum to `length`.

    `slopes` are the rows' sums over `length`. The tolerance is the rounding of a level that is
    `reach` steps from the origin.
    """
    lines = np.zeros(rows.shape[0], dtype=bool)
    cdef unsigned char[::1] out = lines.view(np.uint8)
    cdef Py_ssize_t row, t
    cdef double slope, tolerance, step, first = 1 if steps is None else steps[0]
    with nogil:
        for row in range(rows.shape[0]):
            slope = slopes[row]
            tolerance = 8 * DBL_EPSILON * (fabs(origins[row]) + reach * fabs(slope))
            if skip_first:
                slope = (slope * length - rows[row, 0]) / (length - first)
            for t in range(skip_first, rows.shape[1]):
                step = 1 if steps is None else steps[t]
                if not fabs(rows[row, t] - slope * step) <= tolerance:
                    break
            else:
                out[row] = isfinite(tolerance)
    return lines


def outlying_starts(const double[:, :] rows, Py_ssize_t n):
    """Return the rows whose first value is 0, or well outside the range of the next n - 1."""
    cdef Py_ssize_t row, t
    cdef double first, low, high
    found = []
    for row in range(rows.shape[0]):
        first = rows[row, 0]
        low = high = rows[row, n - 1]
        for t in range(1, n - 1):
            low = rows[row, t] if rows[row, t] < low else low
            high = rows[row, t] if rows[row, t] > high else high
        if first == 0 or fmax(low - first, first - high) > (high - low) / 3:
            found.append(row)
    return found
