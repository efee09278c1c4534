#include "covariance.h"

#include <math.h>

#define SERIES_TERMS 28 /* enough at lag 2, where the series converges most slowly */

double exprel(double x) { return x == 0 ? 1 : expm1(x) / x; }

/* (x^power - 1) / power */
static double box_cox(double power, double x)
{
    const double exponent = power * log(x);
    return fabs(exponent) < 1 ? log(x) * exprel(exponent) : (pow(x, power) - 1) / power;
}

/* (|x + 1|^a - 2 x^a + |x - 1|^a - 2) / (a - 2) with a = power + 2, which is finite at a = 2. */
static double window_shape(double power, double x)
{
    const double a = power + 2;
    if (x < 2) {
        const double point[] = {x + 1, x, fabs(x - 1)}, weight[] = {1, -2, 1};
        double total = 0;
        for (int i = 0; i < 3; i++)
            if (point[i] > 0)
                total += weight[i] * point[i] * point[i] * box_cox(power, point[i]);
        return total;
    }
    const double ratio = 1 / (x * x);
    double term = a * (a - 1) * (a - 3) / 24 * ratio, series = 0;
    for (int k = 4; series + term != series && k < 2 * SERIES_TERMS; k += 2) {
        series += term;
        term *= (a - k) * (a - k - 1) / ((k + 1) * (k + 2)) * ratio;
    }
    return a * (a - 1) * box_cox(power, x) + (a + 1) + 2 * pow(x, power) * series;
}

double variogram(const noise_t *noise, double t)
{
    const double window = noise->window;
    double total = 0;
    for (ptrdiff_t r = 0; r < noise->size; r++) {
        const double power = growth(noise, r);
        double value;
        if (noise->averaged)
            value = window_shape(power, t) / (2 * box_cox(power, 2));
        else if (window > 0)
            value = pow(window, power) * power * window_shape(power, t / window)
                    / ((power + 2) * (power + 1));
        else
            value = pow(t, power);
        total += noise->variance[r] * value;
    }
    return total;
}

/* (k + 1)^a / 2 + (k - 1)^a / 2 - k^a = k^a sum_j binom(a, 2 j) k^(-2 j), for k >= 2. */
static double second_difference(double power, const double *binomial, double lag)
{
    int terms = lag >= 100 ? 5 : lag >= 10 ? 9 : SERIES_TERMS;
    double ratio = 1 / (lag * lag), series = 0;
    while (terms--)
        series = (series + binomial[terms]) * ratio;
    return pow(lag, power) * series;
}

void autocovariance(const noise_t *noise, ptrdiff_t start, ptrdiff_t stop, double *out)
{
    for (ptrdiff_t lag = start; lag < stop; lag++)
        out[lag - start] = 0;
    for (ptrdiff_t r = 0; r < noise->size; r++) {
        double power = 2 * noise->hurst[r], binomial[SERIES_TERMS], previous = 1;
        for (int j = 0; j < SERIES_TERMS; j++) {
            previous *= (power - 2 * j) * (power - (2 * j + 1)) / ((2 * j + 1) * (2 * j + 2));
            binomial[j] = previous;
        }
        for (ptrdiff_t lag = start; lag < stop; lag++) {
            double correlation = lag == 0   ? 1
                                 : lag == 1 ? expm1((power - 1) * log(2.))
                                            : second_difference(power, binomial, (double)lag);
            out[lag - start] += noise->variance[r] * correlation;
        }
    }
}

/* (1 + x)^power - 1 */
static double excess(double power, double x) { return expm1(power * log1p(x)); }

/* (x + step)^power - x^power */
static double rise(double power, double x, double step)
{
    return x > 0 ? pow(x, power) * excess(power, step / x) : pow(step, power);
}

/* (g + a + b)^p - (g + a)^p - (g + b)^p + g^p, for intervals a <= b that lie g apart. */
static double mixed_difference(double power, double shorter, double longer, double apart)
{
    if (longer >= apart)
        return rise(power, apart + longer, shorter) - rise(power, apart, shorter);
    /* With 1 + u + v = (1 + u)(1 + v) - u v, both terms are of the order of the result. */
    double u = shorter / apart, v = longer / apart;
    double excess_u = excess(power, u), excess_v = excess(power, v);
    double overlap = excess(power, -u * v / ((1 + u) * (1 + v)));
    return pow(apart, power) * (excess_u * excess_v + (1 + excess_u) * (1 + excess_v) * overlap);
}

void increment_covariances(const noise_t *noise, const double *steps, const double *gaps,
                           ptrdiff_t n, double *out)
{
    double apart = 0;
    out[0] = variogram(noise, steps[0]);
    for (ptrdiff_t i = 1; i < n; i++) {
        double shorter = fmin(steps[0], steps[i]), longer = fmax(steps[0], steps[i]);
        apart += gaps ? gaps[i] : 0;
        out[i] = 0;
        for (ptrdiff_t r = 0; r < noise->size; r++)
            out[i] += noise->variance[r] / 2
                      * mixed_difference(2 * noise->hurst[r], shorter, longer, apart);
        apart += steps[i];
    }
}

void path_covariances(const noise_t *noise, const double *times, ptrdiff_t n, double *out)
{
    double first = variogram(noise, times[0]);
    for (ptrdiff_t i = 0; i < n; i++) {
        double total = first;
        for (ptrdiff_t r = 0; r < noise->size; r++)
            total += noise->variance[r] * rise(2 * noise->hurst[r], times[i] - times[0], times[0]);
        out[i] = total / 2;
    }
}
