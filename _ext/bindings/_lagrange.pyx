"""Lagrange interpolation on a lattice of two dimensions, for `_estimation/lattice.py`."""

cpdef enum:
    ORDER = 6  # the nodes that interpolate a cell, along each dimension


cdef inline void find_weights(double fraction, double *weights) noexcept nogil:
    """Write the Lagrange polynomials of the nodes -2 to 3, at a fraction between 0 and 1."""
    cdef double[ORDER] denominators = [-120, 24, -12, 12, -24, 120]
    cdef double product = 1
    cdef int k
    for k in range(ORDER):
        weights[k] = product * (1 / denominators[k])
        product *= fraction + 2 - k
    product = 1
    for k in range(ORDER - 1, -1, -1):
        weights[k] *= product
        product *= fraction + 2 - k


def interpolate(
    const double[:, ::1] values,
    const int[::1] entries,
    Py_ssize_t pitch,
    const Py_ssize_t[::1] corners,
    const double[:, :, :] fractions,
    double[:, :, ::1] out,
):
    """Write interpolated rows of `values` to ``out[cell, point]``. Shapes and indices are trusted.

    The node i, j of a cell's stencil has the row ``entries[corners[cell] + i * pitch + j]``. The
    points lie at ``fractions[cell]`` of the way through it, or at ``fractions[0]`` if that is all.
    """
    cdef double[ORDER] along_first, along_second
    cdef const double *rows[ORDER * ORDER]
    cdef double total, inner
    cdef Py_ssize_t cell, own, point, column, i, j
    with nogil:
        for cell in range(out.shape[0]):
            own = min(cell, fractions.shape[0] - 1)
            for i in range(ORDER):
                for j in range(ORDER):
                    rows[i * ORDER + j] = &values[entries[corners[cell] + i * pitch + j], 0]
            for point in range(out.shape[1]):
                find_weights(fractions[own, point, 0], along_first)
                find_weights(fractions[own, point, 1], along_second)
                for column in range(out.shape[2]):
                    total = 0
                    for i in range(ORDER):
                        inner = 0
                        for j in range(ORDER):
                            inner += along_second[j] * rows[i * ORDER + j][column]
                        total += along_first[i] * inner
                    out[cell, point, column] = total
