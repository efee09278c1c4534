/* Both filters, stopping after each slot to predict others that lie ahead of it.
 *
 * The blocked filters never form the state between two slots, so these take a slot at a time.
 * docs/method.md has the steps, and calls `explained` P, `gain` G and `backward` B.
 */
#include "filter.h"

typedef struct {
    slot_t slot, ahead; /* the last that was filtered, and the last that was predicted */
    double gain[MAX_NODES];
    double variance; /* of the innovation at `slot` */

    const system_t *system;
    const grid_t *grid;
    const predictions_t *out;
    filter_t *filter;
    int nodes;
    double *table;  /* [rows][slots] */
    double *states; /* [rows][nodes] */
    ptrdiff_t n_rows, slots;
} pass_t;

/* Whiten each row's value at slot t, and add it to the row's state. */
static void observe(const pass_t *pass, ptrdiff_t t)
{
    const slot_t *slot = &pass->slot;
    const double precision = 1 / pass->variance, inverse = sqrt(precision);
    for (ptrdiff_t row = 0; row < pass->n_rows; row++) {
        double *state = pass->states + row * pass->nodes;
        double *value = pass->table + row * pass->slots + t;
        const double innovation = *value - dot(slot->read, state, pass->nodes);
        const vec weight = v_set(innovation * precision);
        *value = innovation * inverse;
        for (int j = 0; j < pass->nodes; j += WIDTH) {
            const vec kept = v_decay(v_load(slot->loss + j), v_load(state + j));
            v_store(state + j, v_fma(weight, v_load(pass->gain + j), kept));
        }
    }
}

/* Write prediction i, of the slot `ahead`, from the present states. */
static void predict(const pass_t *pass, ptrdiff_t i, double variance)
{
    const predictions_t *out = pass->out;
    out->variance[i] = variance;
    for (ptrdiff_t row = 0; row < pass->n_rows; row++)
        out->means[row * out->count + i] =
            dot(pass->ahead.read, pass->states + row * pass->nodes, pass->nodes);
}

/* Chandrasekhar's form, in O(nodes) a slot. Each slot adds backward backward' / variance to the
 * covariance of the state, so the error variance of one fixed prediction is a running sum. */
static void regular(pass_t *pass)
{
    const predictions_t *out = pass->out;
    const int nodes = pass->nodes;
    const double effort = 20. * nodes * (double)(pass->n_rows + 1);
    ALIGNED double backward[MAX_NODES];

    KERNEL(describe_slot)(pass->system, 1, 0, &pass->slot);
    KERNEL(describe_slot)(pass->system, out->lengths[0], out->gaps[0], &pass->ahead);
    for (int j = 0; j < nodes; j++)
        pass->gain[j] = backward[j] = pass->slot.load[j];
    pass->variance = pass->slot.variance;
    double unexplained = pass->ahead.variance;

    for (ptrdiff_t t = 0, i = 0; t < pass->slots && KERNEL(spend)(pass->filter, effort); t++) {
        observe(pass, t);
        const double seen_ahead = dot(pass->ahead.read, backward, nodes);
        unexplained -= seen_ahead * (seen_ahead / pass->variance);
        for (; i < out->count && out->origins[i] == t; i++)
            predict(pass, i, unexplained);

        const double seen = dot(pass->slot.read, backward, nodes);
        const double reflection = seen / pass->variance;
        for (int j = 0; j < nodes; j += WIDTH) {
            const vec gain = v_load(pass->gain + j);
            const vec decayed = v_decay(v_load(pass->slot.loss + j), v_load(backward + j));
            v_store(pass->gain + j, v_fnma(v_set(reflection), decayed, gain));
            v_store(backward + j, v_fnma(v_set(reflection), gain, decayed));
        }
        pass->variance -= reflection * seen;
    }
}

/* Describe a slot, unless it is like the one that `slot` holds already. */
static void renew_slot(const system_t *system, double length, double gap, slot_t *slot)
{
    if (slot->length != length || slot->gap != gap)
        KERNEL(describe_slot)(system, length, gap, slot);
}

/* Write product = explained read, and return the variance that the past leaves to the slot. */
static double project(const double *explained, int nodes, const slot_t *slot, double *product)
{
    for (int j = 0; j < nodes; j += WIDTH) {
        vec sums[4] = {v_set(0), v_set(0), v_set(0), v_set(0)};
        for (int i = 0; i < nodes; i += 4)
            UNROLL for (int k = 0; k < 4; k++)
                sums[k] = v_fma(v_set(slot->read[i + k]), v_load(explained + (i + k) * nodes + j),
                                sums[k]);
        v_store(product + j, v_add(v_add(sums[0], sums[1]), v_add(sums[2], sums[3])));
    }
    return slot->variance - dot(slot->read, product, nodes);
}

/* explained <- (1 - loss) explained (1 - loss) + gain gain' / variance */
static void update(double *explained, const pass_t *pass)
{
    const int nodes = pass->nodes;
    const double *loss = pass->slot.loss, *gain = pass->gain;
    const vec precision = v_set(1 / pass->variance);
    for (int j = 0; j < nodes; j += WIDTH) {
        const vec column_loss = v_load(loss + j), column_gain = v_mul(v_load(gain + j), precision);
        for (int i = 0; i < nodes; i++) {
            double *entry = explained + i * nodes + j;
            const vec kept = v_decay(v_set(loss[i]), v_decay(column_loss, v_load(entry)));
            v_store(entry, v_fma(v_set(gain[i]), column_gain, kept));
        }
    }
}

static double *reserve_zeros(filter_t *filter, int buffer, size_t count)
{
    double *memory = filter ? KERNEL(reserve)(filter, buffer, count) : NULL;
    return memory ? memset(memory, 0, count * sizeof(double)) : NULL;
}

/* The Kalman filter of any grid, in O(nodes^2) for each slot and each prediction. */
static void irregular(pass_t *pass)
{
    const system_t *system = pass->system;
    const predictions_t *out = pass->out;
    const int nodes = pass->nodes;
    const double effort = 4. * nodes * (double)(nodes + pass->n_rows);
    slot_t *slot = &pass->slot;
    ALIGNED double product[MAX_NODES];

    double *explained = reserve_zeros(pass->filter, GAINS, nodes * nodes);
    if (!explained)
        return;
    for (ptrdiff_t t = 0, i = 0; t < pass->slots && KERNEL(spend)(pass->filter, effort); t++) {
        const double length = slot_length(system, pass->grid, t);
        renew_slot(system, length, slot_gap(system, pass->grid, t), slot);
        if (t == 0 && system->exact_origin) {
            amend_first_load(system, slot->load);
            slot->variance = slot_variance(system, length, 1);
            slot->length = 0; /* no other slot is like it */
        }
        pass->variance = project(explained, nodes, slot, product);
        for (int j = 0; j < nodes; j += WIDTH) {
            const vec known = v_decay(v_load(slot->loss + j), v_load(product + j));
            v_store(pass->gain + j, v_sub(v_load(slot->load + j), known));
        }
        observe(pass, t);
        update(explained, pass);

        for (; i < out->count && out->origins[i] == t && KERNEL(spend)(pass->filter, effort); i++) {
            renew_slot(system, out->lengths[i], out->gaps[i], &pass->ahead);
            predict(pass, i, project(explained, nodes, &pass->ahead, product));
        }
    }
}

/* Whether there are predictions, and each lies as far from its origin as the first. */
static int are_alike(const predictions_t *out)
{
    for (ptrdiff_t i = 1; i < out->count; i++)
        if (out->lengths[i] != out->lengths[0] || out->gaps[i] != out->gaps[0])
            return 0;
    return out->count > 0;
}

status_e KERNEL(roll)(const system_t *system, const grid_t *grid, double *table, ptrdiff_t n_rows,
                      const predictions_t *out, poll_t poll)
{
    ALIGNED pass_t pass = {.system = system, .grid = grid, .out = out, .nodes = system->nodes,
                           .table = table, .n_rows = n_rows, .slots = count_slots(system, grid)};
    pass.filter = KERNEL(open_filter)(poll);
    pass.states = reserve_zeros(pass.filter, STATES, (size_t)n_rows * pass.nodes);
    if (pass.states)
        (is_toeplitz(system, grid) && are_alike(out) ? regular : irregular)(&pass);
    return KERNEL(close_filter)(pass.filter);
}
