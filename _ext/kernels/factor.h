/* Sums of Gram matrices, kept as their upper triangular factors. */
#ifndef MMFBM_FACTOR_H
#define MMFBM_FACTOR_H

#include <stddef.h>

/* Add the Gram matrix of `addend` to that of `total`, by Givens rotations that destroy `addend`.
 * Both are size x size, upper triangular, and stored by rows. */
void add_factor(double *total, double *addend, ptrdiff_t size);

#endif
