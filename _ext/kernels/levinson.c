/* The Levinson-Durbin recursion: O(N^2) time and O(N) memory on a regular grid. */
#include "variant.h"

/* Raise the order of the predictor, and return its inner product with `lags`. */
static double reflect(double *forward, double *reversed, const double *lags, ptrdiff_t order,
                      double reflection)
{
    const vec factor = v_set(reflection);
    vec totals[2] = {v_set(0), v_set(0)};
    ptrdiff_t i = 0;
    while (i + 2 * WIDTH <= order) {
        UNROLL for (int half = 0; half < 2; half++, i += WIDTH) {
            vec ahead = v_load(forward + i), behind = v_load(reversed + i);
            vec updated = v_fnma(factor, ahead, behind);
            v_store(forward + i, v_fnma(factor, behind, ahead));
            v_store(reversed + i, updated);
            totals[half] = v_fma(updated, v_load(lags + i), totals[half]);
        }
    }
    double total = v_sum(v_add(totals[0], totals[1]));
    for (; i < order; i++) {
        double ahead = forward[i];
        forward[i] -= reflection * reversed[i];
        reversed[i] -= reflection * ahead;
        total += reversed[i] * lags[i];
    }
    return total;
}

void KERNEL(levinson)(const double *autocovariance, ptrdiff_t n, ptrdiff_t start, ptrdiff_t stop,
                      const double *rows, ptrdiff_t n_rows, double *white, double *variance,
                      double *constant, double *work)
{
    /* The coefficients are kept both ways round, so that every loop has unit stride. */
    double *forward = work, *reversed = work + 2 * n - start;
    double predicted = dot(reversed, autocovariance + 1, MIN(start, n - 1));

    if (start == 0) {
        variance[0] = autocovariance[0];
        constant[0] = 1;
    }
    for (ptrdiff_t t = start; t < stop; t++) {
        const double deviation = sqrt(variance[t]);
        for (ptrdiff_t row = 0; row < n_rows; row++)
            white[row * n + t] = (rows[row * n + t] - dot(reversed, rows + row * n, t)) / deviation;
        if (t + 1 == n)
            break;

        const double reflection = (autocovariance[t + 1] - predicted) / variance[t];
        predicted = reflect(forward, reversed, autocovariance + 2, t, reflection)
                    + reflection * autocovariance[1];
        forward[t] = *--reversed = reflection;
        variance[t + 1] = variance[t] * (1 - reflection) * (1 + reflection);
        constant[t + 1] = constant[t] * (1 - reflection);
    }
}
