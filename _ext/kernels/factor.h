/* Sums of Gram matrices, kept as their upper triangular factors. */
#ifndef MMFBM_FACTOR_H
#define MMFBM_FACTOR_H

#include <stddef.h>

/* Add the Gram matrix of `addend` to that of `total`, by Givens rotations that destroy `addend`.
 * Both are size x size, upper triangular, and stored by rows. */
void add_factor(double *total, double *addend, ptrdiff_t size);

/* Turn the factor of a row less its rough drift, with time in steps, into that of the row itself
 * with time in the user's units. The drift's column is the first, and the row's the last. */
static inline void restore_drift(double *factor, ptrdiff_t size, double rough_drift, double unit)
{
    factor[size - 1] += rough_drift * factor[0];
    factor[0] *= unit;
}

#endif
