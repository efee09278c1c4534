/* The Kalman filter of a regular grid in Chandrasekhar form: O(nodes) a step.
 *
 * Each step needs sum(backward) and sum(state). Summing across a vector is slow, so both are
 * found a step ahead, from the sums of the decayed vectors, which do not wait for this step's
 * reflection or innovation. Memory therefore holds the decayed vectors, until the last slot.
 */
#include "filter.h"

#define FOLLOWERS 4 /* columns that share one pass over the gain */

enum { LOSS, GAIN, BACKWARD, NO_LOSS, SCALARS }; /* the vectors of filter->gains */
enum { VARIANCE, CONSTANT, BACKWARD_SUM };       /* the scalars after them */
enum { PREDICTION, AHEAD };                      /* the scalars after a state */

static double *vector(const filter_t *filter, int which)
{
    return filter->gains + which * filter->nodes;
}

static void begin(const filter_t *filter)
{
    const system_t *system = filter->system;
    double *scalar = vector(filter, SCALARS);
    vec total = v_set(0);

    for (int j = 0; j < filter->nodes; j += WIDTH) {
        vec lost = v_loss(v_load(system->rate + j));
        vec weight = v_mul(v_mul(v_load(system->amplitude + j), lost), lost);
        v_store(vector(filter, LOSS) + j, lost);
        v_store(vector(filter, GAIN) + j, weight);
        v_store(vector(filter, BACKWARD) + j, v_decay(lost, weight));
        total = v_add(total, weight);
    }
    scalar[VARIANCE] = slot_variance(system, 1, 0);
    scalar[CONSTANT] = 1;
    scalar[BACKWARD_SUM] = v_sum(total);
}

INLINE double sum_nodes(const double *terms, int nodes)
{
    vec total = v_set(0);
    for (int j = 0; j < nodes; j += WIDTH)
        total = v_add(total, v_load(terms + j));
    return v_sum(total);
}

/* What the columns need of one step of the gains. */
typedef struct {
    const double *loss, *gain;
    double gain_sum, precision, deviation, inverse;
    int colour;
} step_t;

/* Whiten or colour a value, and return the weight of the gain in the next state. */
INLINE double innovate(const step_t *step, double *value, double prediction)
{
    const double innovation = step->colour ? *value * step->deviation : *value - prediction;
    *value = step->colour ? prediction + innovation : innovation * step->inverse;
    return innovation * step->precision;
}

INLINE void follow(const step_t *step, int nodes, const int n_columns, double *value, double *state)
{
    const int pitch = nodes + 8;
    vec weight[FOLLOWERS], total[FOLLOWERS];

    UNROLL for (int i = 0; i < n_columns; i++) {
        double *scalar = state + i * pitch + nodes;
        const double weighted = innovate(step, value + i * PITCH, scalar[PREDICTION]);
        scalar[PREDICTION] = scalar[AHEAD] + step->gain_sum * weighted;
        weight[i] = v_set(weighted);
        total[i] = v_set(0);
    }
    for (int j = 0; j < nodes; j += WIDTH) {
        const vec lost = v_load(step->loss + j), gain = v_load(step->gain + j);
        UNROLL for (int i = 0; i < n_columns; i++) {
            const vec next = v_decay(lost, v_fma(weight[i], gain, v_load(state + i * pitch + j)));
            v_store(state + i * pitch + j, next);
            total[i] = v_add(total[i], next);
        }
    }
    UNROLL for (int i = 0; i < n_columns; i++)
        state[i * pitch + nodes + AHEAD] = v_sum(total[i]);
}

INLINE void follow_all(const step_t *step, int nodes, ptrdiff_t n_columns, double *value,
                       double *state)
{
    for (; n_columns >= FOLLOWERS; n_columns -= FOLLOWERS) {
        follow(step, nodes, FOLLOWERS, value, state);
        value += FOLLOWERS * PITCH;
        state += FOLLOWERS * (nodes + 8);
    }
    switch (n_columns) {
    case 1: follow(step, nodes, 1, value, state); break;
    case 2: follow(step, nodes, 2, value, state); break;
    case 3: follow(step, nodes, 3, value, state); break;
    }
}

static void record_step(const filter_t *filter, int t, double deviation, double inverse)
{
    block_t *block = block_at(filter, filter->start + t);
    const int nodes = filter->nodes, k = t % BLOCK;
    const double *gain = vector(filter, GAIN);
    if (k == 0 && filter->count - t < BLOCK) {
        memset(block->gain, 0, BLOCK * nodes * sizeof(double));
        memset(block->lower, 0, sizeof block->lower);
        memset(block->inverse, 0, sizeof block->inverse);
    }
    for (int j = 0; j < nodes; j += WIDTH)
        v_store(block->gain + k * nodes + j, v_mul(v_load(gain + j), v_set(inverse)));
    block->lower[k][k] = deviation;
    block->inverse[k] = inverse;
}

/* Column 1 shares the gains' loop. `alone` promises that there is nothing else to do. */
INLINE void run(filter_t *filter, const int nodes, const int alone, ptrdiff_t stop)
{
    const int count = filter->count;
    const ptrdiff_t last = filter->slots - 1 - filter->start;
    double *gain = filter->gains + GAIN * nodes, *backward = filter->gains + BACKWARD * nodes;
    double *scalar = filter->gains + SCALARS * nodes, *state = column_state(filter, 1);
    double *constants = filter->columns, *values = constants + PITCH;
    step_t step = {filter->gains, gain, sum_nodes(gain, nodes), 0, 0, 0, filter->colour};

    double backward_ahead = sum_nodes(backward, nodes), backward_sum = scalar[BACKWARD_SUM];
    double state_ahead = state[nodes + AHEAD], prediction = state[nodes + PREDICTION];
    /* Far into a series, one step lowers the variance by less than its rounding. */
    const double initial = scalar[VARIANCE];
    double explained = 0, constant = scalar[CONSTANT];
    /* The variances' product, over `initial` each, needs few logarithms. */
    const double scale = 1 / initial;
    double product = 1, log_det = count * log(initial);

    for (int t = 0; t < count; t++) {
        const double variance = initial - explained;
        step.precision = 1 / variance;
        step.deviation = sqrt(variance);
        step.inverse = step.deviation * step.precision;
        if (t == last)
            step.loss = filter->gains + NO_LOSS * nodes;
        product *= variance * scale;
        if (product < 1e-200) {
            log_det += log(product);
            product = 1;
        }

        if (!alone) {
            follow_all(&step, nodes, stop - 2, values + PITCH + t, state + nodes + 8);
            if (filter->n_blocks)
                record_step(filter, t, step.deviation, step.inverse);
        }
        const double reflection = backward_sum * step.precision;
        const double weighted = innovate(&step, values + t, prediction);
        constants[t] = constant * step.inverse;

        explained += reflection * backward_sum;
        constant -= reflection * constant;
        prediction = state_ahead + step.gain_sum * weighted;
        backward_sum = backward_ahead - reflection * step.gain_sum;
        step.gain_sum -= reflection * backward_ahead;

        const vec reflect = v_set(reflection), weight = v_set(weighted);
        vec backward_total = v_set(0), state_total = v_set(0);
        /* Adding in pairs halves the chain of dependent additions. */
        UNROLL for (int pair = 0; pair < nodes; pair += 2 * WIDTH) {
            vec backward_pair = v_set(0), state_pair = v_set(0);
            UNROLL for (int half = 0; half < 2; half++) {
                const int j = pair + half * WIDTH;
                if (half && j == nodes)
                    break;
                const vec lost = v_load(step.loss + j);
                const vec old_gain = v_load(gain + j), old_backward = v_load(backward + j);
                const vec new_backward = v_decay(lost, v_fnma(reflect, old_gain, old_backward));
                const vec new_state = v_decay(lost, v_fma(weight, old_gain, v_load(state + j)));
                v_store(gain + j, v_fnma(reflect, old_backward, old_gain));
                v_store(backward + j, new_backward);
                v_store(state + j, new_state);
                backward_pair = half ? v_add(backward_pair, new_backward) : new_backward;
                state_pair = half ? v_add(state_pair, new_state) : new_state;
            }
            backward_total = pair ? v_add(backward_total, backward_pair) : backward_pair;
            state_total = pair ? v_add(state_total, state_pair) : state_pair;
        }
        backward_ahead = v_sum(backward_total);
        state_ahead = v_sum(state_total);
    }

    scalar[VARIANCE] = initial - explained;
    scalar[CONSTANT] = constant;
    scalar[BACKWARD_SUM] = backward_sum;
    state[nodes + PREDICTION] = prediction;
    state[nodes + AHEAD] = state_ahead;
    filter->log_det += log_det + log(product);
}

/* Turn the recorded steps into blocks, all of which read the state through the same powers. */
static void merge_steps(filter_t *filter)
{
    const int nodes = filter->nodes;
    double *power = filter->merged.read, *loss = filter->merged.loss;

    for (int j = 0; j < nodes; j += WIDTH) {
        const vec lost = v_load(vector(filter, LOSS) + j);
        vec kept = v_set(1), so_far = v_set(0);
        for (int k = 0; k < BLOCK; k++) {
            v_store(power + k * nodes + j, kept);
            so_far = v_fma(kept, lost, so_far);
            kept = v_decay(lost, kept);
        }
        v_store(loss + j, so_far);
    }
    for (int t = 0; t < filter->count; t += BLOCK) {
        block_t *block = block_at(filter, filter->start + t);
        block->read = power;
        block->loss = loss;
        for (int i = 0; i < BLOCK - 1; i++) {
            double *gain = block->gain + i * nodes;
            const double *to_end = power + (BLOCK - 1 - i) * nodes;
            for (int k = i + 1; k < BLOCK; k++)
                block->lower[k][i] = dot(power + (k - 1 - i) * nodes, gain, nodes);
            for (int j = 0; j < nodes; j += WIDTH)
                v_store(gain + j, v_mul(v_load(gain + j), v_load(to_end + j)));
        }
    }
}

void KERNEL(chandrasekhar)(filter_t *filter, ptrdiff_t stop)
{
    if (filter->start == 0)
        begin(filter);
    if (stop == 1)
        memset(filter->columns + PITCH, 0, filter->count * sizeof(double));

    /* A constant number of nodes lets the compiler unroll the inner loop whole.
     * These cases cover series of about 30 to 2e7 steps. */
#define UNROLLED(nodes) case nodes: if (nodes % ROWS == 0) run(filter, nodes, 1, stop); break
    switch (stop > 2 || filter->n_blocks ? 0 : filter->nodes) {
        UNROLLED(28); UNROLLED(32); UNROLLED(36); UNROLLED(40); UNROLLED(44); UNROLLED(48);
        UNROLLED(52); UNROLLED(56); UNROLLED(60); UNROLLED(64); UNROLLED(68); UNROLLED(72);
    default: run(filter, filter->nodes, 0, MAX(stop, 2));
    }
    if (filter->n_blocks)
        merge_steps(filter);
}

/* With D the decay, P - D P D = (gain gain' - backward backward') / variance. */
void KERNEL(finish_chandrasekhar)(filter_t *filter, double *explained)
{
    const int nodes = filter->nodes;
    const double *loss = vector(filter, LOSS), *gain = vector(filter, GAIN);
    const double *backward = vector(filter, BACKWARD), variance = vector(filter, SCALARS)[VARIANCE];

    /* This filter's state has absorbed the slot's read, which equals its loss. */
    for (int i = 0; i < nodes; i++) {
        for (int j = 0; j < nodes; j++) {
            const double lost = loss[i] + loss[j] - loss[i] * loss[j];
            const double change = gain[i] * gain[j] - backward[i] * backward[j];
            explained[i * nodes + j] = change / variance / (lost * loss[i] * loss[j]);
        }
        for (ptrdiff_t row = 0; row < filter->n_rows; row++)
            column_state(filter, 1 + row)[i] /= loss[i];
    }
}
