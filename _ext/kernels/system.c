#include "system.h"

#include <math.h>
#include <stdlib.h>

/* How rounding errors grow in each form, as measured. Exponentials only follow a variogram that
 * grows as t^b by cancelling, which costs values a factor of about CANCELLATION^b. Averages with H
 * below 1/2 cancel at the first lags, which costs their increments ANTIPERSISTENCE (1/2 - H).
 * The irregular filter squares amplitudes, and so suffers more on increments. */
#define VALUES_HANDICAP(regular) ((regular) ? 25 : 3)
#define CANCELLATION 15
#define ANTIPERSISTENCE(regular) ((regular) ? 5000 : 50000)
#define SCALES 4 /* lags, up to the span, at which the two forms are compared */

void measure_grid(grid_t *grid)
{
    grid->shortest = grid->steps ? INFINITY : 1;
    grid->span = grid->steps ? 0 : (double)grid->n;
    grid->whole = 1;
    for (int k = 0; k < 2; k++) {
        const double *lags = k ? grid->gaps : grid->steps;
        double shortest = grid->shortest, span = grid->span;
        int whole = grid->whole;
        for (ptrdiff_t t = 0; lags && t < grid->n; t++) {
            const double lag = lags[t];
            if (lag < shortest && (lag != 0 || k == 0))
                shortest = lag;
            span += lag;
            whole = whole && fabs(lag) < MAX_LAG_RATIO && lag == (double)(long long)lag;
        }
        grid->shortest = shortest;
        grid->span = span;
        grid->whole = whole && span < MAX_LAG_RATIO;
    }
}

system_t *new_system(const noises_t *noises, int multiple)
{
    system_t *system = calloc(1, sizeof(system_t) + noises->size * sizeof(double));
    if (system) {
        system->noises = noises;
        system->index = -1;
        system->noise.variance = system->variance;
        system->noise.size = noises->size;
        system->noise.averaged = noises->averaged;
        system->noise.window = noises->averaged ? 1 : noises->exposure;
        system->rule.lags.multiple = multiple;
    }
    return system;
}

static const double *field_at(field_t field, ptrdiff_t index)
{
    return field.values + index * field.stride;
}

/* A part with no correlation time is white, and one with no variance needs no node. */
static void set_extra(extra_t *extra, const noises_t *noises, ptrdiff_t index, double unit)
{
    extra->white = extra->total = 0;
    extra->count = 0;
    for (int k = 0; k < noises->n_extra; k++) {
        const double variance = *field_at(noises->extra_variance[k], index);
        const double time = *field_at(noises->extra_time[k], index);
        extra->total += variance;
        if (time > 0 && variance != 0 && isfinite(unit / time)) {
            extra->variance[extra->count] = variance;
            extra->rate[extra->count++] = unit / time;
        } else {
            extra->white += variance;
        }
    }
}

void set_noise(system_t *system, ptrdiff_t index, double unit)
{
    const noises_t *noises = system->noises;
    if (index == system->index && unit == system->unit)
        return;
    system->index = index;
    system->unit = unit;
    system->stale = 1;

    const double *weights = field_at(noises->weights, index);
    system->noise.hurst = field_at(noises->hurst, index);
    for (ptrdiff_t r = 0; r < noises->size; r++)
        system->variance[r] = weights[r] * pow(unit, growth(&system->noise, r));
    set_extra(&system->extra, noises, index, unit);
}

/* Roughly the Allan variance of a unit exponential, at a lag of `decay` correlation times. */
static double exponential_allan(double decay) { return decay / (1 + decay * decay); }

/* Roughly the variance of the change between successive means over `lag`. */
static double allan_variance(const system_t *system, double lag, double step)
{
    const extra_t *extra = &system->extra;
    double total = extra->white * exponential_allan(lag / step);
    for (int k = 0; k < extra->count; k++)
        total += extra->variance[k] * exponential_allan(fmin(extra->rate[k], 1 / step) * lag);
    for (ptrdiff_t r = 0; r < system->noise.size; r++)
        total += system->variance[r] * pow(lag, growth(&system->noise, r));
    return total;
}

/* Each form loses the ratio of its largest amplitudes to the weakest part of its spectrum. */
int prefers_values(const system_t *system, const grid_t *grid, double reach)
{
    const noise_t *noise = &system->noise;
    if (grid->form == FORM_INCREMENTS || grid->gaps || (!noise->window && !system->extra.total))
        return 0;
    const double step = grid->span / (double)grid->n, ratio = pow((double)grid->n, 1. / SCALES);
    const double at_shortest = allan_variance(system, grid->shortest, grid->shortest);
    double near = allan_variance(system, step, step);
    for (ptrdiff_t r = 0; noise->averaged && r < noise->size; r++)
        near += system->variance[r] * ANTIPERSISTENCE(!grid->steps)
                * fmax(0.5 - noise->hurst[r], 0);

    double steps = 1, on_increments = 1, weakest = at_shortest;
    for (int k = 0; k < SCALES; k++) {
        steps *= ratio;
        const double at_lag = allan_variance(system, steps * step, step);
        on_increments = fmax(on_increments, steps * near / at_lag);
        weakest = fmin(weakest, at_lag);
    }
    const double longest = fmax(reach, MIN_SPAN * grid->shortest);
    const double far = allan_variance(system, longest * CANCELLATION, step);
    return on_increments > VALUES_HANDICAP(!grid->steps) * fmax(far / weakest, 1);
}

/* Round up to four significant bits, so that grids of about the same span share a rule. */
static double round_span(double span)
{
    int exponent;
    const double fraction = frexp(span, &exponent);
    return ldexp(ceil(16 * fraction) / 16, exponent);
}

static int same_lags(const lags_t *a, const lags_t *b)
{
    return a->shortest == b->shortest && a->span == b->span && a->whole == b->whole
           && a->on_values == b->on_values && a->spare == b->spare;
}

/* The spare nodes are the last ones. Exponential k of the extra noise has the k-th of them. */
static int spare_node(const system_t *system, int k)
{
    return system->nodes - system->extra.count + k;
}

static void add_extra_noise(system_t *system)
{
    /* The extra noise sits either on the slots themselves, or on the two ends of each. */
    const int on_slots = system->on_values || system->form == FORM_INCREMENTS;
    const extra_t *extra = &system->extra;
    system->amplitude[0] -= on_slots ? 0 : extra->white;
    for (int k = 0; k < extra->count; k++) {
        const int node = spare_node(system, k);
        const double decay = extra->rate[k] * (system->on_values ? system->rule.lags.shortest : 1);
        const double loss = -expm1(-decay);
        system->rate[node] = extra->rate[k];
        system->amplitude[node] = extra->variance[k] * (on_slots ? exp(-decay) / (loss * loss) : -1);
    }
}

void set_grid(system_t *system, const grid_t *grid, int on_values)
{
    const lags_t lags = {
        .shortest = grid->whole ? 1 : grid->shortest,
        .span = round_span(grid->span),
        .window = system->noise.window,
        .whole = grid->whole,
        .on_values = on_values,
        .spare = system->extra.count,
        .draft = system->noises->draft,
        .multiple = system->rule.lags.multiple,
    };
    if (!same_lags(&lags, &system->rule.lags))
        make_rule(&lags, &system->rule);
    else if (!system->stale && system->form == grid->form)
        return;

    system->stale = 0;
    system->version++;
    system->form = grid->form;
    system->on_values = on_values;
    system->exact_origin = grid->form == FORM_PATH && system->extra.total != 0;
    system->nodes = system->rule.nodes;
    for (int j = 0; j < system->nodes; j++)
        system->rate[j] = system->rule.rate[j];
    system->shortest_variance = exponential_sum(&system->noise, &system->rule, system->amplitude);
    add_extra_noise(system);
}

double extra_variogram(const extra_t *extra, double lag)
{
    double total = 2 * extra->white;
    for (int k = 0; k < extra->count; k++)
        total -= 2 * extra->variance[k] * expm1(-extra->rate[k] * lag);
    return total;
}

double slot_variance(const system_t *system, double length, int first)
{
    const int origin = first && system->exact_origin;
    const double fractional = length == system->rule.lags.shortest
                                  ? system->shortest_variance
                                  : variogram(&system->noise, length);
    if (system->extra.total == 0 || (origin && system->on_values))
        return fractional;
    if (origin || system->on_values || system->form == FORM_INCREMENTS)
        return fractional + system->extra.total;
    return fractional + extra_variogram(&system->extra, length);
}

void amend_first_load(const system_t *system, double *load)
{
    for (int k = 0; system->exact_origin && k < system->extra.count; k++)
        load[spare_node(system, k)] = system->on_values ? 0 : -system->extra.variance[k];
}
