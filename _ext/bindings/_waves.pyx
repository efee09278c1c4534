"""A cosine and a sine at many times, in a loop that compilers vectorise.

The C library's functions take ten times as long, and would be most of the cost of a long fit.
"""


def fill(const double[::1] times, double epoch, double period, double[::1] cosine, double[::1] sine):
    """Write the wave that has phase 0 at `epoch`, to within 1e-15. Shapes are trusted."""
    # Adding this and taking it off again rounds to a whole number.
    cdef double rounder = 6755399441055744.0
    cdef double turns, x, square, s, c
    cdef Py_ssize_t i
    with nogil:
        for i in range(times.shape[0]):
            turns = (times[i] - epoch) / period
            # Taylor's series converge fast for x, a quarter of the angle, which is at most pi / 4.
            x = 1.5707963267948966 * (turns - ((turns + rounder) - rounder))
            square = x * x
            s = 1 / 6227020800.0 - square * (1 / 1307674368000.0)
            s = 1 / 362880.0 - square * (1 / 39916800.0 - square * s)
            s = 1 / 120.0 - square * (1 / 5040.0 - square * s)
            s = x - x * square * (1 / 6.0 - square * s)
            c = 1 / 479001600.0 - square * (1 / 87178291200.0 - square * (1 / 20922789888000.0))
            c = 1 / 40320.0 - square * (1 / 3628800.0 - square * c)
            c = 1 / 24.0 - square * (1 / 720.0 - square * c)
            c = 1 - square * (0.5 - square * c)
            s, c = 2 * s * c, 1 - 2 * s * s  # the angle, doubled twice
            sine[i], cosine[i] = 2 * s * c, 1 - 2 * s * s
