/* The plain Kalman filter, which stops after each slot to predict others that lie ahead of it.
 *
 * The blocked filters never form the state between two slots, so this one takes a slot at a time:
 * 4 nodes^2 multiplications for each, and nodes^2 for a prediction. docs/method.md has the steps.
 */
#include "filter.h"

typedef struct {
    slot_t slot, ahead; /* the last that was filtered, and the last that was predicted */
    const system_t *system;
    int nodes;
    double *explained; /* [nodes][nodes]: the covariance of a state */
    double *states;    /* [rows][nodes] */
    ptrdiff_t n_rows;
} pass_t;

/* Describe a slot, unless it is like the one that `slot` holds already. */
static void renew_slot(const system_t *system, double length, double gap, slot_t *slot)
{
    if (slot->length != length || slot->gap != gap)
        KERNEL(describe_slot)(system, length, gap, slot);
}

/* Write product = explained read, and return the variance that the past leaves to the slot. */
static double project(const pass_t *pass, const slot_t *slot, double *product)
{
    const int nodes = pass->nodes;
    for (int j = 0; j < nodes; j += WIDTH) {
        vec sums[4] = {v_set(0), v_set(0), v_set(0), v_set(0)};
        for (int i = 0; i < nodes; i += 4)
            UNROLL for (int k = 0; k < 4; k++)
                sums[k] = v_fma(v_set(slot->read[i + k]),
                                v_load(pass->explained + (i + k) * nodes + j), sums[k]);
        v_store(product + j, v_add(v_add(sums[0], sums[1]), v_add(sums[2], sums[3])));
    }
    return slot->variance - dot(slot->read, product, nodes);
}

/* explained <- (1 - loss) explained (1 - loss) + gain gain' */
static void update(double *explained, int nodes, const double *loss, const double *gain)
{
    for (int j = 0; j < nodes; j += WIDTH) {
        const vec column_loss = v_load(loss + j), column_gain = v_load(gain + j);
        for (int i = 0; i < nodes; i++) {
            double *entry = explained + i * nodes + j;
            const vec kept = v_decay(v_set(loss[i]), v_decay(column_loss, v_load(entry)));
            v_store(entry, v_fma(v_set(gain[i]), column_gain, kept));
        }
    }
}

/* Take in `pass->slot`, and whiten each row's value there. The values lie `stride` apart. */
static void observe(pass_t *pass, double *values, ptrdiff_t stride)
{
    const int nodes = pass->nodes;
    const slot_t *slot = &pass->slot;
    ALIGNED double gain[MAX_NODES];

    const double inverse = 1 / sqrt(project(pass, slot, gain));
    for (int j = 0; j < nodes; j += WIDTH) {
        const vec known = v_decay(v_load(slot->loss + j), v_load(gain + j));
        v_store(gain + j, v_mul(v_sub(v_load(slot->load + j), known), v_set(inverse)));
    }
    update(pass->explained, nodes, slot->loss, gain);

    for (ptrdiff_t row = 0; row < pass->n_rows; row++) {
        double *state = pass->states + row * nodes;
        const double white = (values[row * stride] - dot(slot->read, state, nodes)) * inverse;
        values[row * stride] = white;
        for (int j = 0; j < nodes; j += WIDTH) {
            const vec kept = v_decay(v_load(slot->loss + j), v_load(state + j));
            v_store(state + j, v_fma(v_set(white), v_load(gain + j), kept));
        }
    }
}

/* Make prediction i from the present state. */
static void predict(pass_t *pass, const predictions_t *out, ptrdiff_t i)
{
    ALIGNED double product[MAX_NODES];
    renew_slot(pass->system, out->lengths[i], out->gaps[i], &pass->ahead);
    out->variance[i] = project(pass, &pass->ahead, product);
    for (ptrdiff_t row = 0; row < pass->n_rows; row++)
        out->means[row * out->count + i] =
            dot(pass->ahead.read, pass->states + row * pass->nodes, pass->nodes);
}

status_e KERNEL(roll)(const system_t *system, const grid_t *grid, double *table, ptrdiff_t n_rows,
                      const predictions_t *out, poll_t poll)
{
    const int nodes = system->nodes;
    const ptrdiff_t slots = count_slots(system, grid);
    const size_t size = (size_t)(nodes + n_rows) * nodes;
    const double effort = 4. * (double)size; /* of a slot, and more than that of a prediction */

    filter_t *filter = KERNEL(open_filter)(poll);
    double *memory = filter ? KERNEL(reserve)(filter, GAINS, size) : NULL;
    if (!memory)
        return KERNEL(close_filter)(filter);
    memset(memory, 0, size * sizeof(double));
    ALIGNED pass_t pass = {.system = system, .nodes = nodes, .n_rows = n_rows,
                           .explained = memory, .states = memory + nodes * nodes};

    for (ptrdiff_t t = 0, i = 0; t < slots && KERNEL(spend)(filter, effort); t++) {
        const double length = slot_length(system, grid, t);
        renew_slot(system, length, slot_gap(system, grid, t), &pass.slot);
        if (t == 0 && system->exact_origin) {
            amend_first_load(system, pass.slot.load);
            pass.slot.variance = slot_variance(system, length, 1);
            pass.slot.length = 0; /* no other slot is like it */
        }
        observe(&pass, table + t, slots);
        for (; i < out->count && out->origins[i] == t && KERNEL(spend)(filter, effort); i++)
            predict(&pass, out, i);
    }
    return KERNEL(close_filter)(filter);
}
