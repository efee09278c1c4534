#include "quadrature.h"

#include <math.h>

#define PI 3.14159265358979323846
#define LOG_2 0.69314718055994530942
#define FORGOTTEN 36. /* exp(-FORGOTTEN) is below rounding */
#define SLOW_EDGE 1.2
#define MAX_SLOW_NODES 8
#define MAX_MOMENTS 18

typedef struct {
    /* The most, in log(rate). The trapezoid rule errs by about exp(-pi^2 / spacing). */
    double spacing;

    /* Rates below SLOW_EDGE / span move to `slow_nodes` of their own and to the `slow_rungs`
     * above. A polynomial through all of those matches exp(-rate lag) there. */
    int slow_nodes, slow_rungs;

    /* The slow nodes of values, over the cut. Their covariance can be close to a parabola, a second
     * derivative at the rate 0, and nodes on one side of 0 would need amplitudes 100 times as large.
     * These minimise the amplitudes. None is near 0 or minus another: such sums are divided by. */
    double value_nodes[MAX_SLOW_NODES];

    /* At whole lags exp(-rate lag) is a power of the decay exp(-rate), so polynomials in the decay
     * fold the rates above `whole_edge` onto the `fast_rungs` below. */
    double whole_edge;
    int fast_rungs;

    int window_nodes; /* see WINDOW_DECAY */
} precision_t;

/* The exact rule errs by 1e-14. A search and an average over noises need far less, and get a draft. */
static const precision_t PRECISIONS[] = {
    {0.31, 8, 10, {0.98, 0.68, 0.43, 0.16, -0.085, -0.245, -0.37, -0.575}, 9.2, 8, MAX_TARGETS},
    {0.7, 4, 3, {0.9, 0.4, -0.12, -0.55}, 5, 4, 6},
};

/* Under a window, even the fastest rates reach the next value. A node can only stand for them
 * with an amplitude of 1 / decay, which cancels in the filter. So they get a few Chebyshev
 * nodes below WINDOW_DECAY, whose decays are less small than those of the rungs. */
#define WINDOW_DECAY 0.2

static double chebyshev(int i, int n)
{
    const double root = sin(PI * (2 * i + 1) / (4 * n));
    return root * root;
}

/* What a window multiplies an amplitude by, (sinh(x) / x)^2, times the decay over one lag. */
static double delayed_blur(const lags_t *lags, double rate)
{
    const double mean = exprel(-rate * lags->window);
    return mean * mean * exp(-rate * (lags->shortest - lags->window));
}

static int reaches_next(const lags_t *lags) { return lags->window > 0 && !lags->on_values; }

/* basis[i] = scale times the Lagrange polynomial of point[i], at x. */
static void interpolate(const double *point, int n, double x, double scale, double *basis)
{
    for (int i = 0; i < n; i++) {
        double above = scale, below = 1;
        for (int k = 0; k < n; k++) {
            above *= k == i ? 1 : x - point[k];
            below *= k == i ? 1 : point[i] - point[k];
        }
        basis[i] = above / below;
    }
}

static void fold_fast_rates(rule_t *rule)
{
    const lags_t *lags = &rule->lags;
    const int n = rule->n_targets;
    double decay[MAX_TARGETS] = {0};

    for (int i = 0; i < n; i++)
        decay[i] = exp(-rule->rate[1 + i]);
    interpolate(decay, n, 0, 1, rule->instant);
    for (rule->n_folded = 0; rule->n_folded < MAX_FOLDED; rule->n_folded++) {
        const double rate = rule->edge * exp(rule->spacing * rule->n_folded);
        if (rate > FORGOTTEN)
            break;
        double *row = rule->fold[rule->n_folded];
        interpolate(decay, n, exp(-rate), delayed_blur(lags, rate), row);
        /* Node 0 sets the first lag of values, so their fold starts one lag later. */
        for (int i = 0; lags->on_values && i < n; i++)
            row[i] *= exp(-rate) / decay[i];
    }
}

void make_rule(const lags_t *lags, rule_t *rule)
{
    const precision_t *precision = PRECISIONS + lags->draft;
    const int n_window = precision->window_nodes, n_slow = precision->slow_nodes;
    rule->lags = *lags;
    rule->n_slow = n_slow;
    rule->n_moments = n_slow + precision->slow_rungs;
    rule->ladder = 1 + (reaches_next(lags) ? n_window : 0);
    rule->n_targets = reaches_next(lags) ? n_window : lags->whole ? precision->fast_rungs : 0;
    rule->n_folded = 0;
    rule->edge = reaches_next(lags) ? -log(WINDOW_DECAY)
                 : lags->whole      ? precision->whole_edge
                                    : FORGOTTEN / lags->shortest;
    rule->cut = SLOW_EDGE / fmax(lags->span, MIN_SPAN * lags->shortest);

    /* Nodes that only fill the last vector are spent on a finer spacing. */
    const double range = log(rule->edge / rule->cut);
    const int others = rule->ladder + n_slow + lags->spare;
    const int needed = others + (int)ceil(range / precision->spacing) - 1;
    rule->nodes = (needed + lags->multiple - 1) / lags->multiple * lags->multiple;
    rule->slow = rule->ladder + rule->nodes - others;
    rule->spacing = range / (rule->nodes - others + 1);

    rule->rate[0] = 2 * FORGOTTEN / lags->shortest;
    for (int j = 1; j < rule->ladder; j++)
        rule->rate[j] = -log(WINDOW_DECAY * chebyshev(j - 1, n_window));
    for (int j = rule->ladder; j < rule->slow; j++)
        rule->rate[j] = rule->cut * exp(rule->spacing * (rule->slow - j));
    for (int i = 0; i < n_slow; i++)
        rule->rate[rule->slow + i] =
            rule->cut * (lags->on_values ? precision->value_nodes[i] : chebyshev(n_slow - 1 - i, n_slow));
    for (int j = 0; j < rule->slow + rule->n_slow; j++) {
        rule->loss[j] = -expm1(-rule->rate[j] * lags->shortest);
        rule->blur[j] = delayed_blur(lags, rule->rate[j]);
    }
    if (lags->whole)
        fold_fast_rates(rule);
}

/* Turn moments into the weights at `point` that have them (Bjorck and Pereyra's algorithm). */
static void match_moments(const double *point, int n, double *moment)
{
    for (int k = 0; k < n - 1; k++)
        for (int i = n - 1; i > k; i--)
            moment[i] -= point[k] * moment[i - 1];
    for (int k = n - 2; k >= 0; k--) {
        for (int i = k + 1; i < n; i++)
            moment[i] /= point[i] - point[i - k - 1];
        for (int i = k; i < n - 1; i++)
            moment[i] -= moment[i + 1];
    }
}

/* The amplitudes of a rule, before its tails are folded. */
typedef struct {
    double rung[MAX_NODES], folded[MAX_FOLDED], moment[MAX_MOMENTS], fast_tail;
} terms_t;

static void add_component(const noise_t *noise, ptrdiff_t r, const rule_t *rule, terms_t *terms)
{
    const double power = growth(noise, r), spacing = rule->spacing;
    /* The amplitude at rate 1 is spacing / (2 Gamma(-power)) for a motion. Its zeros at powers
     * 0, 1 and 2 are kept as factors, so that the poles of the tails cancel them exactly. */
    const double normal = noise->averaged
                              ? (power + 2) * (power + 1) / (2 * LOG_2 * exprel(power * LOG_2))
                              : power;
    const double core = -noise->variance[r] * spacing / 2 * normal * (2 - power) / tgamma(3 - power);
    const double scale = core * (1 - power), ratio = exp(spacing * power);
    const double at_edge = scale * pow(rule->edge, -power), from_cut = pow(rule->cut, -power);

    double term = at_edge;
    for (int j = rule->ladder; j < rule->slow; j++)
        terms->rung[j] += term *= ratio;
    term = at_edge;
    for (int i = 0; i < rule->n_folded; i++, term /= ratio)
        terms->folded[i] += term;
    if (!rule->lags.whole)
        terms->fast_tail -= at_edge / expm1(-spacing * power);

    /* The slow tail's moments are geometric series. Increments need those from the second on.
     * For values the first is continued past its divergence, and the zeroth is the free
     * constant: about twice what keeps the covariance positive definite, since more costs digits. */
    const int lowest = rule->lags.on_values ? 0 : 2;
    if (rule->lags.on_values) {
        terms->moment[0] -= noise->variance[r] * from_cut * (1.8 + 0.6 / (2 - power));
        terms->moment[1] += core * from_cut / (spacing * exprel(-spacing * (1 - power)));
    }
    for (int order = 2; order < lowest + rule->n_moments; order++)
        terms->moment[order - lowest] -= scale * from_cut / expm1(-spacing * (order - power));
}

static void fold_slow_tail(const rule_t *rule, terms_t *terms)
{
    const int last = rule->slow + rule->n_slow - 1;
    double point[MAX_MOMENTS];
    for (int i = 0; i < rule->n_moments; i++)
        point[i] = rule->rate[last - i] / rule->cut;
    match_moments(point, rule->n_moments, terms->moment);
    for (int i = 0; i < rule->n_moments; i++)
        terms->rung[last - i] += terms->moment[i] / (rule->lags.on_values ? 1 : point[i] * point[i]);
}

/* sum_j weight[j] loss[j]^order, over the nodes that have a memory. */
static double weighted_losses(const rule_t *rule, const double *weight, int order)
{
    double total = 0;
    for (int j = 1; j < rule->slow + rule->n_slow; j++)
        total += weight[j] * (order == 0 ? 1 : order == 1 ? rule->loss[j] : rule->loss[j] * rule->loss[j]);
    return total;
}

double exponential_sum(const noise_t *noise, const rule_t *rule, double *amplitude)
{
    const lags_t *lags = &rule->lags;
    const int used = rule->slow + rule->n_slow;
    const double *loss = rule->loss, first = variogram(noise, lags->shortest);
    terms_t terms = {{0}, {0}, {0}, 0};

    for (ptrdiff_t r = 0; r < noise->size; r++)
        add_component(noise, r, rule, &terms);
    fold_slow_tail(rule, &terms);

    /* Half the variogram has the terms weight[j] exp(-rate[j] (lag - shortest)). */
    double weight[MAX_NODES];
    for (int j = 1; j < used; j++)
        weight[j] = terms.rung[j] * rule->blur[j];
    for (int k = 0; k < rule->n_folded; k++)
        for (int i = 0; i < rule->n_targets; i++)
            weight[1 + i] += terms.folded[k] * rule->fold[k][i];

    /* The rates that are too fast to fold only touch the first lags, which have closed forms. */
    const double second = lags->whole ? variogram(noise, 2) : 0;
    if (lags->on_values) {
        amplitude[0] = lags->whole ? (second - first) / 2 + weighted_losses(rule, weight, 1) : 0;
        for (int j = 1; j < used; j++)
            amplitude[j] = -weight[j] / (loss[j] * loss[j]);
        return amplitude[0] - weighted_losses(rule, weight, 0) + first / 2;
    }
    if (reaches_next(lags)) {
        const double at_lag_2 = (variogram(noise, 3) + first) / 2 - second;
        const double missing = at_lag_2 - weighted_losses(rule, weight, 2);
        for (int i = 0; i < rule->n_targets; i++)
            weight[1 + i] += missing * rule->instant[i];
    }
    for (int j = 1; j < used; j++)
        amplitude[j] = lags->window > 0 ? weight[j] * exp(rule->rate[j]) : weight[j] / rule->blur[j];
    amplitude[0] = lags->whole ? second / 2 - first - weighted_losses(rule, amplitude, 2)
                               : terms.fast_tail;
    return first;
}
