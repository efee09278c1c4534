/* Covariances of a sum of independent fractional Brownian motions, free of cancellation. */
#ifndef MMFBM_COVARIANCE_H
#define MMFBM_COVARIANCE_H

#include <stddef.h>

/* The noise with variogram V(t) = sum_r variance[r] t^(2 hurst[r]). */
typedef struct {
    const double *hurst, *variance;
    ptrdiff_t size;
} noise_t;

double variogram(const noise_t *noise, double t);

/* out[k - start] = c(k) for start <= k < stop: the autocovariance of unit steps. */
void autocovariance(const noise_t *noise, ptrdiff_t start, ptrdiff_t stop, double *out);

/* out[i] = Cov(increment 0, increment i), where increment i covers steps[i] and follows an
 * unobserved stretch of gaps[i]. gaps may be NULL. */
void increment_covariances(const noise_t *noise, const double *steps, const double *gaps,
                           ptrdiff_t n, double *out);

/* out[i] = Cov(U(times[0]), U(times[i])) for increasing times. */
void path_covariances(const noise_t *noise, const double *times, ptrdiff_t n, double *out);

#endif
