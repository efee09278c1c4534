/* The Kalman filter of an irregular grid: O(nodes^2) a step.
 *
 * `explained` is the covariance of the state estimate. Only its lower triangle is kept, as
 * consecutive WIDTH x WIDTH tiles. Its update is put off until the next step needs its product
 * with a vector, so that one pass over it does both.
 */
#include "variant.h"

typedef struct {
    double *state, *drift_state;
    double *loss, *gain, *scaled_gain; /* the update that is pending */
    double *explained;
} memory_t;

INLINE memory_t lay_out(const filter_t *filter)
{
    const int nodes = filter->nodes;
    double *work = filter->work;
    memory_t memory = {work, work + nodes, work + 2 * nodes, work + 3 * nodes, work + 4 * nodes,
                       work + 5 * nodes};
    return memory;
}

/* explained <- (1 - loss) explained (1 - loss) + gain scaled_gain', product = explained read. */
static void update_and_multiply(const memory_t *memory, int nodes, const double *read,
                                double *product)
{
    const double *loss = memory->loss, *gain = memory->gain, *scaled = memory->scaled_gain;
    double *tile = memory->explained;

    for (int top = 0; top < nodes; top += WIDTH) {
        vec across[WIDTH];
        UNROLL for (int i = 0; i < WIDTH; i++)
            across[i] = v_set(0);

        for (int left = 0; left <= top; left += WIDTH, tile += WIDTH * WIDTH) {
            const vec column_loss = v_load(loss + left), column_gain = v_load(scaled + left);
            const vec column_read = v_load(read + left);
            vec down = v_set(0);
            UNROLL for (int i = 0; i < WIDTH; i++) {
                vec entry = v_decay(column_loss, v_load(tile + i * WIDTH));
                entry = v_decay(v_set(loss[top + i]), entry);
                entry = v_fma(v_set(gain[top + i]), column_gain, entry);
                v_store(tile + i * WIDTH, entry);
                across[i] = v_fma(entry, column_read, across[i]);
                down = v_fma(entry, v_set(read[top + i]), down);
            }
            if (left < top)
                v_store(product + left, v_add(v_load(product + left), down));
        }
        UNROLL for (int i = 0; i < WIDTH; i++)
            product[top + i] = v_sum(across[i]);
    }
}

double KERNEL(kalman)(const filter_t *filter, ptrdiff_t start, int count, int colour,
                      chunk_t *chunk, step_t *record)
{
    const int nodes = filter->nodes;
    const memory_t memory = lay_out(filter);
    ALIGNED double load[MAX_NODES], read[MAX_NODES], loss[MAX_NODES], product[MAX_NODES];
    double log_det = 0, own_variance = 0;

    for (int t = 0; t < count; t++) {
        const ptrdiff_t at = start + t;
        const double step = filter->steps[at];
        const int same_step = t > 0 && step == filter->steps[at - 1];
        if (!same_step)
            own_variance = variogram(&filter->noise, step);
        if (!same_step || (filter->gaps && filter->gaps[at] != filter->gaps[at - 1]))
            load_interval(filter, at, load, read, loss);
        update_and_multiply(&memory, nodes, read, product);

        const double variance = own_variance - dot(read, product, nodes), precision = 1 / variance;
        const double prediction = dot(read, memory.state, nodes);
        const double drift = step - dot(read, memory.drift_state, nodes);
        const double innovation =
            colour ? chunk->value[t] * sqrt(variance) : chunk->value[t] - prediction;
        chunk->value[t] = colour ? prediction + innovation : innovation;
        chunk->precision[t] = precision;
        chunk->drift[t] = drift;
        log_det += log(variance);

        for (int j = 0; j < nodes; j += WIDTH) {
            const vec lost = v_load(loss + j);
            const vec gain = v_sub(v_mul(v_load(filter->amplitude + j), v_load(load + j)),
                                   v_decay(lost, v_load(product + j)));
            const vec scaled = v_mul(gain, v_set(precision));
            v_store(memory.loss + j, lost);
            v_store(memory.gain + j, gain);
            v_store(memory.scaled_gain + j, scaled);
            v_store(memory.state + j,
                    v_fma(scaled, v_set(innovation), v_decay(lost, v_load(memory.state + j))));
            v_store(memory.drift_state + j,
                    v_fma(scaled, v_set(drift), v_decay(lost, v_load(memory.drift_state + j))));
        }
        if (record) {
            memcpy(record[t].read, read, nodes * sizeof(double));
            memcpy(record[t].loss, loss, nodes * sizeof(double));
            memcpy(record[t].gain, memory.scaled_gain, nodes * sizeof(double));
        }
    }
    return log_det;
}

void KERNEL(predict)(const filter_t *filter, double *mean, double *drift, double *variance)
{
    const int nodes = filter->nodes;
    const memory_t memory = lay_out(filter);
    ALIGNED double load[MAX_NODES], read[MAX_NODES], loss[MAX_NODES], product[MAX_NODES];

    for (ptrdiff_t t = 0; t < filter->n; t++) {
        load_interval(filter, t, load, read, loss);
        update_and_multiply(&memory, nodes, read, product);
        memset(memory.loss, 0, nodes * sizeof(double)); /* nothing is pending any more */
        memset(memory.gain, 0, nodes * sizeof(double));
        mean[t] = dot(read, memory.state, nodes);
        drift[t] = filter->steps[t] - dot(read, memory.drift_state, nodes);
        variance[t] = variogram(&filter->noise, filter->steps[t]) - dot(read, product, nodes);
    }
}
