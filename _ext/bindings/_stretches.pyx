"""The covariances of means over stretches of a lattice, from tables of their integrals."""

from libc.stdlib cimport llabs


def fill_covariances(
    const double[:, ::1] tables, const Py_ssize_t[::1] starts, const Py_ssize_t[::1] stops,
    const double[::1] scales, double[:, ::1] out,
):
    """Write a lower triangle, row by row, for each table of half an integral's variance.

    Each stretch's integral is multiplied by its scale. Shapes and indices are trusted.
    """
    cdef Py_ssize_t part, i, j, at, start, stop
    cdef const double *table
    with nogil:
        for part in range(tables.shape[0]):
            table, at = &tables[part, 0], 0
            for i in range(starts.shape[0]):
                start, stop = starts[i], stops[i]
                for j in range(i + 1):
                    out[part, at + j] = scales[i] * scales[j] * (
                        table[llabs(stop - starts[j])] + table[llabs(start - stops[j])]
                        - table[llabs(start - starts[j])] - table[llabs(stop - stops[j])]
                    )
                at += i + 1
