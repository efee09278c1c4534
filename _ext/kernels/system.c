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

void set_noise(system_t *system, ptrdiff_t index, double unit)
{
    const noises_t *noises = system->noises;
    if (index == system->index && unit == system->unit)
        return;
    system->index = index;
    system->unit = unit;
    system->stale = 1;

    const double *weights = noises->weights + index * noises->weights_stride;
    const double time = noises->extra_time[index * noises->extra_time_stride];
    system->noise.hurst = noises->hurst + index * noises->hurst_stride;
    for (ptrdiff_t r = 0; r < noises->size; r++)
        system->variance[r] = weights[r] * pow(unit, growth(&system->noise, r));
    system->extra = noises->extra[index * noises->extra_stride];
    system->extra_rate = time > 0 && system->extra != 0 ? unit / time : INFINITY;
}

/* Roughly the variance of the change between successive means over `lag`. */
static double allan_variance(const system_t *system, double lag, double step)
{
    const double decay = fmin(system->extra_rate, 1 / step) * lag;
    double total = system->extra * decay / (1 + decay * decay);
    for (ptrdiff_t r = 0; r < system->noise.size; r++)
        total += system->variance[r] * pow(lag, growth(&system->noise, r));
    return total;
}

/* Each form loses the ratio of its largest amplitudes to the weakest part of its spectrum. */
int prefers_values(const system_t *system, const grid_t *grid, double reach)
{
    const noise_t *noise = &system->noise;
    if (grid->form == FORM_INCREMENTS || grid->gaps || (!noise->window && !system->extra))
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

static void add_extra_noise(system_t *system)
{
    const int on_slots = system->on_values || system->form == FORM_INCREMENTS;
    const int last = system->nodes - 1;
    if (!system->rule.lags.spare) {
        system->amplitude[0] -= on_slots ? 0 : system->extra;
        return;
    }
    const double decay = system->extra_rate * (system->on_values ? system->rule.lags.shortest : 1);
    const double loss = -expm1(-decay);
    system->rate[last] = system->extra_rate;
    system->amplitude[last] = system->extra * (on_slots ? exp(-decay) / (loss * loss) : -1);
}

void set_grid(system_t *system, const grid_t *grid, int on_values)
{
    const lags_t lags = {
        .shortest = grid->whole ? 1 : grid->shortest,
        .span = round_span(grid->span),
        .window = system->noise.window,
        .whole = grid->whole,
        .on_values = on_values,
        .spare = isfinite(system->extra_rate) != 0,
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
    system->exact_origin = grid->form == FORM_PATH && system->extra != 0;
    system->nodes = system->rule.nodes;
    for (int j = 0; j < system->nodes; j++)
        system->rate[j] = system->rule.rate[j];
    system->shortest_variance = exponential_sum(&system->noise, &system->rule, system->amplitude);
    add_extra_noise(system);
}

double slot_variance(const system_t *system, double length, int first)
{
    const int origin = first && system->exact_origin;
    const double fractional = length == system->rule.lags.shortest
                                  ? system->shortest_variance
                                  : variogram(&system->noise, length);
    if (system->extra == 0 || (origin && system->on_values))
        return fractional;
    if (origin || system->on_values || system->form == FORM_INCREMENTS)
        return fractional + system->extra;
    return fractional - 2 * system->extra * expm1(-system->extra_rate * length);
}

void amend_first_load(const system_t *system, double *load)
{
    if (system->exact_origin && system->rule.lags.spare)
        load[system->nodes - 1] = system->on_values ? 0 : -system->extra;
}
