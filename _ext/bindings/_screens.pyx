"""A first look at each row of some batches, which clears nearly all of them of several faults.

NumPy would take far longer to set up for this than a short fit takes.
"""

from libc.float cimport DBL_EPSILON, FLT_EPSILON
from libc.math cimport fabs, floor, fmax, isfinite

include "_arguments.pxi"

cdef enum:  # mmfbm._model.Form
    INCREMENTS, LEVELS, PATH

# Increments may be the differences of levels, whose rounding they carry. The levels are taken to
# be at most this many steps, or a long series of small noise would pass for a line.
cdef double LONGEST_REACH = 1000
# Single precision holds every whole number up to this one, so those were not rounded to fit it.
cdef double MAX_EXACT_SINGLE = 2**24
# Among many short tracks, some with fewer increments would match a line by chance.
cdef Py_ssize_t MIN_SINGLE_INCREMENTS = 4

ctypedef struct row_t:
    const double *values
    const double *steps  # NULL if all are 1
    Py_ssize_t stride, n  # n counts increments
    int form


cdef inline double increment(row_t row, Py_ssize_t t) noexcept nogil:
    cdef const double *value = row.values + t * row.stride
    if row.form == LEVELS:
        return value[row.stride] - value[0]
    return value[0] - value[-row.stride] if row.form == PATH and t > 0 else value[0]


cdef inline double step(row_t row, Py_ssize_t t) noexcept nogil:
    return 1 if row.steps == NULL else row.steps[t]


cdef row_t first_row(grid, c.rows_t *rows, values, list owners) except *:
    """View a batch's values in `rows`, and return the first of them."""
    cdef row_t row
    row.n, row.form = grid.n, grid.form
    rows[0] = as_rows(values, row.n + (row.form == LEVELS))
    row.values, row.stride, row.steps = rows.values, rows.stride, float_vector(grid.steps, row.n, owners)
    return row


cdef double sum_of(const double *values, Py_ssize_t stride, Py_ssize_t n) noexcept nogil:
    """Add in pairs, which is accurate, and with several totals, which is fast."""
    cdef Py_ssize_t t, half = n // 2
    cdef double sum_0 = 0, sum_1 = 0, sum_2 = 0, sum_3 = 0
    if n > 256:
        return sum_of(values, stride, half) + sum_of(values + half * stride, stride, n - half)
    for t in range(0, n - 3, 4):
        sum_0 += values[t * stride]
        sum_1 += values[(t + 1) * stride]
        sum_2 += values[(t + 2) * stride]
        sum_3 += values[(t + 3) * stride]
    for t in range(n - n % 4, n):
        sum_0 += values[t * stride]
    return (sum_0 + sum_1) + (sum_2 + sum_3)


cdef inline double total_length(row_t row) noexcept nogil:
    return row.n if row.steps == NULL else sum_of(row.steps, 1, row.n)


def mean_slopes(grid, values):
    """Return each row's total increment, over the total length of the grid's intervals."""
    cdef c.rows_t rows
    cdef list owners = []
    cdef row_t row = first_row(grid, &rows, values, owners)
    slopes = zeros(rows.count)
    cdef double *out = <double *>span_of(slopes).data
    cdef double length = total_length(row)
    cdef Py_ssize_t i
    with nogil:
        for i in range(rows.count):
            if row.form == INCREMENTS:
                out[i] = sum_of(row.values, row.stride, row.n)
            elif row.form == LEVELS:
                out[i] = row.values[row.n * row.stride] - row.values[0]
            else:
                out[i] = row.values[(row.n - 1) * row.stride]
            out[i] /= length
            row.values += rows.row_stride
    return slopes


cdef bint is_exact_line(row_t row, double slope, double reach, bint skip_first) noexcept nogil:
    """Whether the increments are `slope` times the steps, but for the rounding of a level that
    lies `reach` steps from the origin."""
    cdef double tolerance = 8 * DBL_EPSILON * (fabs(row.values[0]) + reach * fabs(slope))
    cdef Py_ssize_t t
    for t in range(skip_first, row.n):
        if not fabs(increment(row, t) - slope * step(row, t)) <= tolerance:
            return False
    return isfinite(tolerance)


cdef bint is_single_precision_line(row_t row, double slope, bint skip_first) noexcept nogil:
    """Whether the values are single-precision numbers that stay within their rounding of a line.

    The values tell their precision themselves, so it does not matter what type has held them.
    """
    cdef Py_ssize_t t, n_values = row.n + (row.form == LEVELS)
    cdef double size = fmax(fabs(row.values[0]), fabs(row.values[(n_values - 1) * row.stride]))
    cdef double value, departure = 0
    cdef bint is_rounded = False
    for t in range(skip_first, row.n):
        if row.form == INCREMENTS:
            departure = 0
        departure += increment(row, t) - slope * step(row, t)
        if not fabs(departure) <= 2 * FLT_EPSILON * size:
            return False
    for t in range(n_values):
        value = row.values[t * row.stride]
        if <float>value != value:
            return False
        is_rounded = is_rounded or floor(value) != value or fabs(value) > MAX_EXACT_SINGLE
    return is_rounded and row.n >= MIN_SINGLE_INCREMENTS


def exact_lines(batches, double latest_time):
    """Return the rows that are a line of the model up to rounding, as a solver numbers them.

    `latest_time` is the size of the largest time, in steps, whose rounding the values may carry.
    """
    cdef c.rows_t rows
    cdef row_t row
    cdef const double *slopes
    cdef double length, reach, slope
    cdef Py_ssize_t i, offset = 0
    cdef bint drift, skip_first
    cdef list found = [], owners = []
    for grid, values, rough_drift, _, drift in batches:
        row = first_row(grid, &rows, values, owners)
        slopes, length = float_vector(rough_drift, rows.count, owners), total_length(row)
        reach = latest_time + (min(row.n, LONGEST_REACH) if row.form == INCREMENTS else length)
        # A "path" that is a line but for its origin is no better than one through the origin.
        skip_first = drift and row.form == PATH and row.n > 2
        with nogil:
            for i in range(rows.count if row.n > drift else 0):
                slope = slopes[i]
                if skip_first:
                    slope = (slope * length - row.values[0]) / (length - step(row, 0))
                if (
                    is_exact_line(row, slope, reach, skip_first)
                    or is_single_precision_line(row, slope, skip_first)
                ):
                    with gil:
                        found.append(offset + i)
                row.values += rows.row_stride
        offset += rows.count
    return found


cdef bint starts_apart(row_t row, Py_ssize_t n) noexcept nogil:
    cdef double first = row.values[0], low = increment(row, n - 1), high = low, value
    cdef Py_ssize_t t
    for t in range(1, n - 1):
        value = increment(row, t)
        low = value if value < low else low
        high = value if value > high else high
    return first == 0 or fmax(low - first, first - high) > (high - low) / 3


def outlying_starts(grid, values, Py_ssize_t n):
    """Return the paths whose first value is 0, or far outside the next n - 1 increments."""
    cdef c.rows_t rows
    cdef list owners = []
    cdef row_t row = first_row(grid, &rows, values, owners)
    cdef Py_ssize_t i
    # Taking the GIL for each path that is found would make other threads wait.
    cdef bytearray marks = bytearray(rows.count)
    cdef char *is_found = marks
    with nogil:
        for i in range(rows.count):
            is_found[i] = starts_apart(row, min(n, row.n))
            row.values += rows.row_stride
    return [i for i in range(rows.count) if is_found[i]]


def evenness(values, Py_ssize_t n):
    """Return the square of the mean size of the changes, over their mean square.

    Only the first n values of the first row count. Constant values give NaN.
    """
    cdef Py_ssize_t width = values.shape[1]
    cdef c.rows_t row = as_rows(values, width)
    cdef const double *value = row.values
    cdef Py_ssize_t t
    cdef double size, total = 0, squares = 0
    n = min(n, width)
    for t in range(1, n):
        size = fabs(value[t * row.stride] - value[(t - 1) * row.stride])
        total += size
        squares += size * size
    return total * total / (squares * (n - 1))
