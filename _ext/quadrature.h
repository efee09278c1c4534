/* The covariance of increments as a sum of exponentials. docs/method.md derives it. */
#ifndef MMFBM_QUADRATURE_H
#define MMFBM_QUADRATURE_H

#include "covariance.h"

#define MAX_NODES 136 /* covers a span of 1e14 shortest steps */

/* The number of nodes for lags from `shortest` to `span`: a multiple of every vector width. */
int count_nodes(double shortest, double span);

/* Fill rate[nodes] and amplitude[nodes] so that increments over intervals of lengths a and b
 * that lie g apart have covariance
 *
 *     sum_j amplitude[j] (1 - exp(-rate[j] a)) (1 - exp(-rate[j] b)) exp(-rate[j] g).
 *
 * The rates do not depend on the noise. */
void exponential_sum(const noise_t *noise, double shortest, double span, int nodes, double *rate,
                     double *amplitude);

#endif
