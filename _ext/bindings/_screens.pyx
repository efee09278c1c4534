"""Quick looks at the increments of rows, which NumPy would take far longer to set up."""

from cpython.mem cimport PyMem_Free, PyMem_Malloc
from libc.float cimport DBL_EPSILON
from libc.math cimport fabs, fmax, isfinite


cdef enum:  # mmfbm._model.Form
    INCREMENTS, LEVELS, PATH


cdef inline double increment(
    const double[:, :] rows, int form, Py_ssize_t row, Py_ssize_t t
) noexcept nogil:
    if form == LEVELS:
        return rows[row, t + 1] - rows[row, t]
    return rows[row, t] - rows[row, t - 1] if form == PATH and t > 0 else rows[row, t]


def exact_lines(
    const double[:, :] rows,
    int form,
    const double[::1] steps,
    const double[:] slopes,
    double length,
    double reach,
    bint skip_first,
):
    """Return the rows that have increments of `slopes` times `steps` (None for all 1).

    The steps sum to `length`. The tolerance is the rounding of a level that is `reach` steps
    from the origin.
    """
    lines = []
    cdef Py_ssize_t row, t
    cdef double slope, tolerance, step, first = 1 if steps is None else steps[0]
    with nogil:
        for row in range(rows.shape[0]):
            slope = slopes[row]
            tolerance = 8 * DBL_EPSILON * (fabs(rows[row, 0]) + reach * fabs(slope))
            if skip_first:
                slope = (slope * length - rows[row, 0]) / (length - first)
            for t in range(skip_first, rows.shape[1] - (form == LEVELS)):
                step = 1 if steps is None else steps[t]
                if not fabs(increment(rows, form, row, t) - slope * step) <= tolerance:
                    break
            else:
                if isfinite(tolerance):
                    with gil:
                        lines.append(row)
    return lines


def outlying_starts(const double[:, :] paths, Py_ssize_t n):
    """Return the paths whose first value is 0, or is far outside the next n - 1 increments."""
    cdef Py_ssize_t row, t
    cdef double first, low, high, value
    cdef Py_ssize_t count = 0
    # Taking the GIL for each path that is found would make other threads wait.
    cdef Py_ssize_t *found = <Py_ssize_t *>PyMem_Malloc(paths.shape[0] * sizeof(Py_ssize_t))
    if found == NULL:
        raise MemoryError
    with nogil:
        for row in range(paths.shape[0]):
            first = paths[row, 0]
            low = high = increment(paths, PATH, row, n - 1)
            for t in range(1, n - 1):
                value = increment(paths, PATH, row, t)
                low = value if value < low else low
                high = value if value > high else high
            if first == 0 or fmax(low - first, first - high) > (high - low) / 3:
                found[count] = row
                count += 1
    try:
        return [found[row] for row in range(count)]
    finally:
        PyMem_Free(found)


def evenness(const double[:] values):
    """Return the square of the mean size of the changes, over their mean square."""
    cdef Py_ssize_t t
    cdef double size, total = 0, squares = 0
    for t in range(1, values.shape[0]):
        size = fabs(values[t] - values[t - 1])
        total += size
        squares += size * size
    return total * total / (squares * (values.shape[0] - 1))
