"""Dense linear algebra in place, through SciPy's BLAS and LAPACK.

Shapes are trusted. A symmetric or triangular matrix is held in the lower triangle of a
Fortran-ordered array.
"""

from scipy.linalg.cython_blas cimport dtrsm
from scipy.linalg.cython_lapack cimport dpotrf

include "_blas_int.pxi"


def cholesky(double[::1, :] matrix):
    """Overwrite C by L, with C = L L', and return LAPACK's status."""
    cdef blas_int status, n = <blas_int>matrix.shape[0]
    with nogil:
        dpotrf("L", &n, &matrix[0, 0], &n, &status)
    return status


def solve_lower(const double[::1, :] factor, double[:, ::1] rows):
    """Overwrite each row x by L^-1 x."""
    cdef blas_int n = <blas_int>factor.shape[0], count = <blas_int>rows.shape[0]
    cdef double one = 1
    with nogil:
        dtrsm("L", "L", "N", "N", &n, &count, &one, <double *>&factor[0, 0], &n, &rows[0, 0], &n)
