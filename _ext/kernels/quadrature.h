/* The covariance as a sum of exponentials. docs/method.md derives it. */
#ifndef MMFBM_QUADRATURE_H
#define MMFBM_QUADRATURE_H

#include "covariance.h"

#define MAX_LAG_RATIO 1e15 /* of the span to the shortest lag */
#define MAX_SPARE 4        /* nodes that a rule can leave to its caller */
#define MAX_NODES 144      /* covers that ratio, with the spare nodes */
#define MAX_DRAFT_NODES 72 /* and so does this, for a draft */
#define MIN_SPAN 32.       /* in shortest lags; it leaves enough rungs for both tails */
#define MAX_FOLDED 24      /* fast rates that are folded onto others */
#define MAX_TARGETS 12     /* and the nodes that take them */

/* What a rule is for. */
typedef struct {
    double shortest, span, window;
    int whole;     /* every lag is a whole number, and `shortest` is 1 */
    int on_values; /* the covariance of the values, and not of their increments */
    int spare;     /* nodes at the end that are left to the caller */
    int draft;     /* a third of the nodes, for errors of about 1e-6 */
    int multiple;  /* of which the number of nodes is one */
} lags_t;

/* The rates, which do not depend on the noise, and all that follows from them alone.
 *
 * Node 0 has no memory. Nodes `ladder` to `slow` are rungs of the trapezoid rule in log(rate).
 * Its fast tail is folded onto the first nodes, and its slow tail onto the last. */
typedef struct {
    lags_t lags;
    int nodes, ladder, slow, n_slow, n_moments, n_folded, n_targets;
    double edge, cut, spacing; /* the first rates of the two tails, and the log of a rung */
    double rate[MAX_NODES], loss[MAX_NODES], blur[MAX_NODES];
    double fold[MAX_FOLDED][MAX_TARGETS], instant[MAX_TARGETS];
} rule_t;

void make_rule(const lags_t *lags, rule_t *rule);

/* Fill amplitude[nodes] so that increments over intervals of lengths a and b that lie g apart
 * have covariance
 *
 *     sum_j amplitude[j] (1 - exp(-rate[j] a)) (1 - exp(-rate[j] b)) exp(-rate[j] g).
 *
 * A value counts as an interval of the shortest length. The covariance of values is defined up
 * to a constant, which is chosen to make it positive definite. Return the variance of one such
 * interval. */
double exponential_sum(const noise_t *noise, const rule_t *rule, double *amplitude);

#endif
