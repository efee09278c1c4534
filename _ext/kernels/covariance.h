/* Covariances of a sum of independent fractional Brownian motions, free of cancellation. */
#ifndef MMFBM_COVARIANCE_H
#define MMFBM_COVARIANCE_H

#include <stddef.h>

/* Motions with variogram sum_r variance[r] t^(2 hurst[r]), each of whose values is a mean over
 * `window`. If `averaged`, the window is 1 and the Allan variance is that sum over t^2. */
typedef struct {
    const double *hurst, *variance;
    ptrdiff_t size;
    double window;
    int averaged;
} noise_t;

/* The power of t that component r's variogram follows at long lags. */
static inline double growth(const noise_t *noise, ptrdiff_t r)
{
    return 2 * noise->hurst[r] - (noise->averaged ? 2 : 0);
}

/* (exp(x) - 1) / x */
double exprel(double x);

/* The variance of the difference of two values that lie t apart. */
double variogram(const noise_t *noise, double t);

/* The functions below are for a noise with no window. */

/* out[k - start] = c(k) for start <= k < stop: the autocovariance of unit steps. */
void autocovariance(const noise_t *noise, ptrdiff_t start, ptrdiff_t stop, double *out);

/* out[i] = Cov(increment 0, increment i), where increment i covers steps[i] and follows an
 * unobserved stretch of gaps[i]. gaps may be NULL. */
void increment_covariances(const noise_t *noise, const double *steps, const double *gaps,
                           ptrdiff_t n, double *out);

/* out[i] = Cov(U(times[0]), U(times[i])) for increasing times. */
void path_covariances(const noise_t *noise, const double *times, ptrdiff_t n, double *out);

#endif
