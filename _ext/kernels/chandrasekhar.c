/* The Kalman filter of a regular grid in Chandrasekhar form: O(nodes) a step.
 *
 * Each step needs sum(backward) and sum(state). Both follow a step ahead from the sums of the
 * decayed vectors, so memory holds those, until the last slot. The scalars of two steps are then
 * known at once, and one pass over the vectors takes both: storing them costs more than the
 * arithmetic does. If the vectors fit in registers, nothing is stored: see run_in_registers.
 */
#include "filter.h"

/* Only AVX-512's registers hold the gains and a state: three vectors of about 64 nodes. */
#define HAS_WIDE_REGISTERS (WIDTH == 8)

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

/* Two steps of the gains. At the end of an odd series the second does nothing. */
typedef struct {
    const double *loss[2];
    double precision[2], reflection[2], gain_sum[2];
    int steps;
} pair_t;

/* The gains of a pair's steps, for the columns that follow them. */
typedef double history_t[2][MAX_NODES];

/* A column on its way through a pair of steps. */
typedef struct {
    vec weight[2], total[2];
    double *state, late; /* the second innovation's part of the next prediction */
} column_t;

/* Replace a value by its innovation, or the reverse, and return the gain's weight in the state. */
INLINE double innovate(double precision, int colour, double *value, double prediction)
{
    if (!colour)
        return (*value -= prediction) * precision;
    const double innovation = *value / sqrt(precision);
    *value = prediction + innovation;
    return innovation * precision;
}

INLINE column_t open_column(const pair_t *pair, int nodes, int colour, double *value, double *state)
{
    const double first = innovate(pair->precision[0], colour, value, state[nodes + PREDICTION]);
    const double prediction = state[nodes + AHEAD] + pair->gain_sum[0] * first;
    const double second =
        pair->steps == 2 ? innovate(pair->precision[1], colour, value + 1, prediction) : 0;
    return (column_t){.weight = {v_set(first), v_set(second)},
                      .state = state,
                      .late = pair->gain_sum[1] * second};
}

INLINE void move_column(column_t *column, int j, const vec *lost, const vec *gain)
{
    vec state = v_load(column->state + j);
    UNROLL for (int k = 0; k < 2; k++) {
        state = v_decay(lost[k], v_fma(column->weight[k], gain[k], state));
        column->total[k] = j ? v_add(column->total[k], state) : state;
    }
    v_store(column->state + j, state);
}

INLINE void close_column(const column_t *column, int nodes)
{
    column->state[nodes + PREDICTION] = v_sum(column->total[0]) + column->late;
    column->state[nodes + AHEAD] = v_sum(column->total[1]);
}

/* Take one or two columns through a pair of steps. */
INLINE void follow(const pair_t *pair, const int nodes, history_t history, const int n_columns,
                   int colour, double *value, double *state)
{
    column_t columns[2];
    UNROLL for (int i = 0; i < n_columns; i++)
        columns[i] = open_column(pair, nodes, colour, value + i * PITCH, state + i * (nodes + 8));
    UNROLL for (int j = 0; j < nodes; j += WIDTH) {
        const vec lost[2] = {v_load(pair->loss[0] + j), v_load(pair->loss[1] + j)};
        const vec gain[2] = {v_load(history[0] + j), v_load(history[1] + j)};
        UNROLL for (int i = 0; i < n_columns; i++)
            move_column(columns + i, j, lost, gain);
    }
    UNROLL for (int i = 0; i < n_columns; i++)
        close_column(columns + i, nodes);
}

/* Take the gains and a column through a pair of steps. Write sum(backward) after each step, and
 * the gains before each unless `history` is NULL. */
INLINE void lead(const pair_t *pair, const int nodes, history_t history, double *gains,
                 column_t column, double *sums)
{
    const vec reflect[2] = {v_set(pair->reflection[0]), v_set(pair->reflection[1])};
    vec total[2] = {v_set(0), v_set(0)};
    UNROLL for (int j = 0; j < nodes; j += WIDTH) {
        const vec lost[2] = {v_load(pair->loss[0] + j), v_load(pair->loss[1] + j)};
        vec gain[3] = {v_load(gains + GAIN * nodes + j)};
        vec backward = v_load(gains + BACKWARD * nodes + j);
        UNROLL for (int k = 0; k < 2; k++) {
            gain[k + 1] = v_fnma(reflect[k], backward, gain[k]);
            backward = v_decay(lost[k], v_fnma(reflect[k], gain[k], backward));
            total[k] = j ? v_add(total[k], backward) : backward;
            if (history)
                v_store(history[k] + j, gain[k]);
        }
        v_store(gains + GAIN * nodes + j, gain[2]);
        v_store(gains + BACKWARD * nodes + j, backward);
        move_column(&column, j, lost, gain);
    }
    sums[0] = v_sum(total[0]);
    sums[1] = v_sum(total[1]);
    close_column(&column, nodes);
}

static void record_step(const filter_t *filter, int t, const double *gain, double precision)
{
    block_t *block = block_at(filter, filter->start + t);
    const int nodes = filter->nodes, k = t % BLOCK;
    const double inverse = sqrt(precision);
    if (k == 0 && filter->count - t < BLOCK) {
        memset(block->gain, 0, BLOCK * nodes * sizeof(double));
        memset(block->lower, 0, sizeof block->lower);
        memset(block->inverse, 0, sizeof block->inverse);
    }
    for (int j = 0; j < nodes; j += WIDTH)
        v_store(block->gain + k * nodes + j, v_mul(v_load(gain + j), v_set(inverse)));
    block->lower[k][k] = 1 / inverse;
    block->inverse[k] = inverse;
}

/* The scalars that pass from step to step. */
typedef struct {
    /* Far into a series one step lowers the variance by less than its rounding, so the change
     * over a chunk is summed apart. */
    double initial, explained;
    double constant, backward_sum, backward_ahead, gain_sum;
} carry_t;

INLINE carry_t load_carry(const double *gains, int nodes)
{
    const double *scalar = gains + SCALARS * nodes;
    return (carry_t){.initial = scalar[VARIANCE],
                     .constant = scalar[CONSTANT],
                     .backward_sum = scalar[BACKWARD_SUM],
                     .backward_ahead = sum_nodes(gains + BACKWARD * nodes, nodes),
                     .gain_sum = sum_nodes(gains + GAIN * nodes, nodes)};
}

INLINE void store_carry(const carry_t *carry, double *gains, int nodes)
{
    double *scalar = gains + SCALARS * nodes;
    scalar[VARIANCE] = carry->initial - carry->explained;
    scalar[CONSTANT] = carry->constant;
    scalar[BACKWARD_SUM] = carry->backward_sum;
}

/* Find the scalars of a pair, and write its precisions and the constant's innovations. */
INLINE void open_pair(pair_t *pair, carry_t *carry, double *precisions, double *constants)
{
    UNROLL for (int k = 0; k < pair->steps; k++) {
        precisions[k] = pair->precision[k] = 1 / (carry->initial - carry->explained);
        const double reflection = pair->reflection[k] = carry->backward_sum * pair->precision[k];
        constants[k] = carry->constant;
        carry->constant -= reflection * carry->constant;
        carry->explained += reflection * carry->backward_sum;
        pair->gain_sum[k] = carry->gain_sum;
        if (k == 0) {
            carry->backward_sum = carry->backward_ahead - reflection * carry->gain_sum;
            carry->gain_sum -= reflection * carry->backward_ahead;
        }
    }
}

/* Take the slots from `start` to `end` of this chunk, in pairs like `pair`. Leave the innovations
 * in the columns before `stop`, and write their precisions. Column 1 shares the gains' loop, and
 * `alone` promises that there is nothing else to do. */
INLINE void run(filter_t *filter, const int nodes, const int alone, pair_t pair, int start, int end,
                ptrdiff_t stop, double *precisions)
{
    const int colour = filter->colour, pitch = nodes + 8;
    double *columns = filter->columns, *states = filter->states, *gains = filter->gains;
    ALIGNED history_t history;
    carry_t carry = load_carry(gains, nodes);

    for (int t = start; t < end; t += 2) {
        double sums[2];
        open_pair(&pair, &carry, precisions + t, columns + t);
        lead(&pair, nodes, alone ? NULL : history, gains,
             open_column(&pair, nodes, colour, columns + PITCH + t, states + pitch), sums);
        carry.backward_sum = sums[0] - pair.reflection[1] * carry.gain_sum;
        carry.gain_sum -= pair.reflection[1] * sums[0];
        carry.backward_ahead = sums[1];
        if (alone)
            continue;

        ptrdiff_t i = 2;
        for (; i + 1 < stop; i += 2)
            follow(&pair, nodes, history, 2, colour, columns + i * PITCH + t, states + i * pitch);
        if (i < stop)
            follow(&pair, nodes, history, 1, colour, columns + i * PITCH + t, states + i * pitch);
        for (int k = 0; filter->n_blocks && k < pair.steps; k++)
            record_step(filter, t + k, history[k], precisions[t + k]);
    }
    store_carry(&carry, gains, nodes);
}

/* The scalars of one step of the gains and of a column, and two of them in every lane. */
typedef struct {
    vec reflections, weights;
    double precision, reflection, innovation, weight;
} step_t;

INLINE step_t find_step(const carry_t *carry, double innovation)
{
    const double precision = 1 / (carry->initial - carry->explained);
    const double reflection = carry->backward_sum * precision, weight = innovation * precision;
    return (step_t){v_set(reflection), v_set(weight), precision, reflection, innovation, weight};
}

/* Like `run` from the start of a chunk, if there is nothing to do but whiten column 1.
 *
 * The loop is software-pipelined: it starts the division of the next step before it takes the
 * vectors through this one. Processors run older instructions first, so in the plain order the
 * division would wait for the vectors, and the vectors for the division. */
INLINE void run_in_registers(filter_t *filter, const int nodes, int end, double *precisions)
{
    double *constants = filter->columns, *values = constants + PITCH, *gains = filter->gains;
    double *column = column_state(filter, 1);
    double prediction = column[nodes + PREDICTION], ahead = column[nodes + AHEAD];
    carry_t carry = load_carry(gains, nodes);

    vec gain[MAX_NODES / WIDTH], backward[MAX_NODES / WIDTH], state[MAX_NODES / WIDTH];
    UNROLL for (int v = 0; v < nodes / WIDTH; v++) {
        gain[v] = v_load(gains + GAIN * nodes + v * WIDTH);
        backward[v] = v_load(gains + BACKWARD * nodes + v * WIDTH);
        state[v] = v_load(column + v * WIDTH);
    }

    values[CHUNK] = 0; /* the last step looks ahead to it */
    step_t next = find_step(&carry, values[0] - prediction);
    for (int t = 0; t < end; t++) {
        const step_t step = next;
        precisions[t] = step.precision;
        values[t] = step.innovation;
        constants[t] = carry.constant;

        carry.constant -= step.reflection * carry.constant;
        carry.explained += step.reflection * carry.backward_sum;
        prediction = ahead + carry.gain_sum * step.weight;
        carry.backward_sum = carry.backward_ahead - step.reflection * carry.gain_sum;
        carry.gain_sum -= step.reflection * carry.backward_ahead;
        next = find_step(&carry, values[t + 1] - prediction);

        vec backward_total = v_set(0), state_total = v_set(0);
        UNROLL for (int v = 0; v < nodes / WIDTH; v++) {
            const vec lost = v_load(gains + LOSS * nodes + v * WIDTH), before = gain[v];
            state[v] = v_decay(lost, v_fma(step.weights, before, state[v]));
            gain[v] = v_fnma(step.reflections, backward[v], before);
            backward[v] = v_decay(lost, v_fnma(step.reflections, before, backward[v]));
            backward_total = v ? v_add(backward_total, backward[v]) : backward[v];
            state_total = v ? v_add(state_total, state[v]) : state[v];
        }
        carry.backward_ahead = v_sum(backward_total);
        ahead = v_sum(state_total);
    }

    UNROLL for (int v = 0; v < nodes / WIDTH; v++) {
        v_store(gains + GAIN * nodes + v * WIDTH, gain[v]);
        v_store(gains + BACKWARD * nodes + v * WIDTH, backward[v]);
        v_store(column + v * WIDTH, state[v]);
    }
    column[nodes + PREDICTION] = prediction;
    column[nodes + AHEAD] = ahead;
    store_carry(&carry, gains, nodes);
}

/* Take the first `end` slots of this chunk, none of which ends the series. `unrolled` promises that
 * `nodes` is known at compile time. */
INLINE void run_bulk(filter_t *filter, const int nodes, const int unrolled, int end, ptrdiff_t stop,
                     double *precisions)
{
    const pair_t pair = {.loss = {filter->gains + LOSS * nodes, filter->gains + LOSS * nodes},
                         .steps = 2};
    if (stop > 2 || filter->n_blocks)
        run(filter, nodes, 0, pair, 0, end, stop, precisions);
    else if (HAS_WIDE_REGISTERS && unrolled && !filter->colour)
        run_in_registers(filter, nodes, end, precisions);
    else
        run(filter, nodes, 1, pair, 0, end, stop, precisions);
}

/* Bring the innovations of the columns before `stop` to unit variance, and add to log det C.
 * The variances have all but settled after a few steps, so over the last one their product stays
 * in range, and needs few logarithms. */
static void normalise(filter_t *filter, ptrdiff_t stop, double *precisions)
{
    const int count = filter->count;
    const double last = precisions[count - 1];
    ALIGNED double lanes[WIDTH];
    vec product = v_set(1);

    for (int t = count; t % WIDTH; t++)
        precisions[t] = last;
    for (int t = 0; t < count; t += WIDTH) {
        const vec precision = v_load(precisions + t), inverse = v_sqrt(precision);
        product = v_mul(product, v_mul(precision, v_set(1 / last)));
        for (double *at = filter->columns + t; at < filter->columns + stop * PITCH; at += PITCH)
            v_store(at, v_mul(v_load(at), inverse));
    }
    v_store(lanes, product);
    for (int i = 1; i < WIDTH; i++)
        lanes[0] *= lanes[i];
    filter->log_det -= log(lanes[0]) + count * log(last);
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
    const int count = filter->count, ends = filter->start + count == filter->slots;
    const int bulk = ends ? (count - 1) / 2 * 2 : count;
    ALIGNED double precisions[CHUNK];
    if (filter->start == 0)
        begin(filter);
    if (stop == 1)
        memset(filter->columns + PITCH, 0, count * sizeof(double));

    /* A constant number of nodes lets the compiler unroll the inner loops whole.
     * These cases cover series of about 30 to 2e7 steps. */
#define UNROLLED(nodes) \
    case nodes: if (nodes % ROWS == 0) run_bulk(filter, nodes, 1, bulk, stop, precisions); break
    switch (filter->nodes) {
        UNROLLED(28); UNROLLED(32); UNROLLED(36); UNROLLED(40); UNROLLED(44); UNROLLED(48);
        UNROLLED(52); UNROLLED(56); UNROLLED(60); UNROLLED(64); UNROLLED(68); UNROLLED(72);
    default: run_bulk(filter, filter->nodes, 0, bulk, stop, precisions);
    }
    if (ends) {
        const double *loss = vector(filter, LOSS), *none = vector(filter, NO_LOSS);
        const pair_t last = {.loss = {count % 2 ? none : loss, none}, .steps = count - bulk};
        run(filter, filter->nodes, 0, last, bulk, count, stop, precisions);
    }
    normalise(filter, filter->colour ? 1 : stop, precisions);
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
