/* A noise on a grid, as the sequence of slots that a filter steps through.
 *
 * The slots are the increments, unless the system is `on_values`. They are then the n + 1 values,
 * whose covariance is better conditioned if the noise is close to stationary. A free intercept
 * brings their likelihood back to that of the increments.
 */
#ifndef MMFBM_SYSTEM_H
#define MMFBM_SYSTEM_H

#include "quadrature.h"

enum { FORM_INCREMENTS, FORM_LEVELS, FORM_PATH };

typedef struct {
    const double *steps; /* NULL on a regular grid, whose steps are 1 */
    const double *gaps;  /* the unobserved time before each step, or NULL */
    ptrdiff_t n;
    int form;
    double unit;
    double shortest, span; /* these and `whole` are set by measure_grid */
    int whole;
} grid_t;

#define MAX_EXPONENTIALS MAX_SPARE /* of an extra noise; each takes a spare node of the rule */

/* A parameter of several noises. Noise k's is at values + k stride, and the stride may be 0. */
typedef struct {
    const double *values;
    ptrdiff_t stride;
} field_t;

/* mmfbm's Noise. There are `size` components, and `n_extra` exponentials in the extra noise. */
typedef struct {
    field_t hurst, weights;
    field_t extra_variance[MAX_EXPONENTIALS], extra_time[MAX_EXPONENTIALS];
    ptrdiff_t size;
    int n_extra;
    double exposure;
    int averaged;
    int draft; /* use the rule of that name: see quadrature.c */
} noises_t;

/* One extra noise: white noise, and `count` parts with covariances variance exp(-rate lag). */
typedef struct {
    double white, total; /* the variances of the white noise, and of the whole */
    double variance[MAX_EXPONENTIALS], rate[MAX_EXPONENTIALS];
    int count;
} extra_t;

typedef struct {
    const noises_t *noises;
    ptrdiff_t index; /* of the noise in use */
    double unit;
    noise_t noise;
    extra_t extra;

    rule_t rule;
    int form, on_values, nodes, stale;
    int exact_origin;  /* the first slot differs from the rest, since it has no extra noise */
    ptrdiff_t version; /* changes whenever the fields below do */
    double rate[MAX_NODES], amplitude[MAX_NODES], shortest_variance;
    double variance[]; /* of the components, at one unit */
} system_t;

void measure_grid(grid_t *grid);

/* Return a system for the caller to free, or NULL. Its nodes come in groups of `multiple`. */
system_t *new_system(const noises_t *noises, int multiple);

/* Call these in this order. Each keeps what it can from the call before. `reach` is the
 * longest lag that the system must cover: the span, or more for a forecast. */
void set_noise(system_t *system, ptrdiff_t index, double unit);
int prefers_values(const system_t *system, const grid_t *grid, double reach);
void set_grid(system_t *system, const grid_t *grid, int on_values);

static inline ptrdiff_t count_slots(const system_t *system, const grid_t *grid)
{
    return grid->n + system->on_values;
}

static inline double slot_length(const system_t *system, const grid_t *grid, ptrdiff_t t)
{
    return system->on_values ? system->rule.lags.shortest : grid->steps ? grid->steps[t] : 1;
}

static inline double slot_gap(const system_t *system, const grid_t *grid, ptrdiff_t t)
{
    if (!system->on_values)
        return grid->gaps ? grid->gaps[t] : 0;
    return t == 0 ? 0 : (grid->steps ? grid->steps[t - 1] : 1) - system->rule.lags.shortest;
}

/* Whether every slot is like the next, so that the covariance is Toeplitz. */
static inline int is_toeplitz(const system_t *system, const grid_t *grid)
{
    return !grid->steps && !grid->gaps && !system->exact_origin && slot_length(system, grid, 0) == 1;
}

/* The variance of the change in an extra noise over `lag` steps. */
double extra_variogram(const extra_t *extra, double lag);

double slot_variance(const system_t *system, double length, int first);

/* What a slot writes to each node: amplitude (1 - exp(-rate length)), but for an exact origin. */
void amend_first_load(const system_t *system, double *load);

#endif
