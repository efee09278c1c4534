#include "quadrature.h"

#include <math.h>

#define MAX_SPACING 0.3 /* in log(rate); the trapezoid rule errs by about exp(-pi^2 / spacing) */
#define FORGOTTEN 36.   /* exp(-FORGOTTEN) is below rounding */
#define SLOW_NODES 11   /* stand for all the rates up to 1 / span */
#define PI 3.14159265358979323846

int count_nodes(double shortest, double span)
{
    int needed = (int)ceil(log(FORGOTTEN * span / shortest) / MAX_SPACING) + SLOW_NODES;
    return (needed + 7) / 8 * 8;
}

/* Turn moments into the weights at `point` that have them (Bjorck and Pereyra's algorithm). */
static void match_moments(const double *point, double *moment)
{
    for (int k = 0; k < SLOW_NODES - 1; k++)
        for (int i = SLOW_NODES - 1; i > k; i--)
            moment[i] -= point[k] * moment[i - 1];
    for (int k = SLOW_NODES - 2; k >= 0; k--) {
        for (int i = k + 1; i < SLOW_NODES; i++)
            moment[i] /= point[i] - point[i - k - 1];
        for (int i = k; i < SLOW_NODES - 1; i++)
            moment[i] -= moment[i + 1];
    }
}

void exponential_sum(const noise_t *noise, double shortest, double span, int nodes, double *rate,
                     double *amplitude)
{
    /* Nodes that only fill the last vector are spent on a finer spacing. */
    const int fast = nodes - SLOW_NODES;
    const double top = FORGOTTEN / shortest, spacing = log(top * span) / fast;
    double *moment = amplitude + fast, point[SLOW_NODES];

    for (int j = 0; j < fast; j++)
        rate[j] = top * exp(-spacing * j);
    for (int j = 0; j < nodes; j++)
        amplitude[j] = 0;

    for (ptrdiff_t r = 0; r < noise->size; r++) {
        double power = 2 * noise->hurst[r];
        /* 1 / Gamma(-power), written to keep its zeros at H = 0, 1/2 and 1 exact. */
        double inverse_gamma = -power * (1 - power) * (2 - power) / tgamma(3 - power);
        double scale = noise->variance[r] * spacing / 2 * inverse_gamma;
        double slowest = scale * pow(span, power);

        /* Both tails of the rule are geometric series. Node 0 takes the whole fast one. */
        amplitude[0] -= scale * pow(top, -power) / expm1(-spacing * power);
        for (int j = 1; j < fast; j++)
            amplitude[j] += scale * pow(rate[j], -power);
        for (int p = 0; p < SLOW_NODES; p++)
            moment[p] -= slowest / expm1(-spacing * (2 - power + p));
    }
    rate[0] = 2 * top;

    for (int i = 0; i < SLOW_NODES; i++) {
        double root = sin(PI * (2 * i + 1) / (4 * SLOW_NODES));
        point[i] = root * root;
    }
    match_moments(point, moment);
    for (int i = 0; i < SLOW_NODES; i++) {
        rate[fast + i] = point[i] / span;
        amplitude[fast + i] /= point[i] * point[i];
    }
}
