"""Dense linear algebra in place, through SciPy's BLAS and LAPACK.

Shapes are trusted. A symmetric or triangular matrix is held in the lower triangle of a
Fortran-ordered array.
"""

from scipy.linalg.cython_blas cimport dgemm, dsyrk, dtrsm
from scipy.linalg.cython_lapack cimport dpotrf

include "_blas_int.pxi"


def cholesky(double[::1, :] matrix, blas_int start, blas_int stop):
    """Overwrite some columns of C by those of L, with C = L L', and return LAPACK's status.

    The earlier columns must hold L already: this is a step of the left-looking factorisation.
    """
    cdef blas_int status, n = <blas_int>matrix.shape[0], width = stop - start, height = n - stop
    cdef double one = 1, minus_one = -1
    cdef double *left = &matrix[start, 0]
    cdef double *corner = &matrix[start, start]
    with nogil:
        dsyrk("L", "N", &width, &start, &minus_one, left, &n, &one, corner, &n)
        dpotrf("L", &width, corner, &n, &status)
        if height and not status:
            dgemm("N", "T", &height, &width, &start, &minus_one, left + width, &n, left, &n, &one,
                  corner + width, &n)
            dtrsm("R", "L", "T", "N", &height, &width, &one, corner, &n, corner + width, &n)
    return start + status if status else 0


def solve_lower(const double[::1, :] factor, double[:, ::1] rows):
    """Overwrite each row x by L^-1 x."""
    cdef blas_int n = <blas_int>factor.shape[0], count = <blas_int>rows.shape[0]
    cdef double one = 1
    with nogil:
        dtrsm("L", "L", "N", "N", &n, &count, &one, <double *>&factor[0, 0], &n, &rows[0, 0], &n)
