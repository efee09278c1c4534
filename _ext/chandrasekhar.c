/* The Kalman filter of a regular grid in Chandrasekhar form: O(nodes) a step.
 *
 * Each step needs sum(backward) and sum(state). Summing across a vector is slow, so both are
 * found a step ahead, from the sums of the decayed vectors, which do not wait for this step's
 * reflection or innovation. `work` therefore holds the decayed vectors.
 */
#include "variant.h"

enum { VARIANCE, DRIFT, BACKWARD_SUM, PREDICTION };

static void begin(const filter_t *filter)
{
    const int nodes = filter->nodes;
    double *loss = filter->work, *gain = loss + nodes, *backward = gain + nodes;
    double *scalar = filter->work + 4 * nodes;
    vec total = v_set(0);

    for (int j = 0; j < nodes; j += WIDTH) {
        vec lost = v_loss(v_load(filter->rate + j));
        vec weight = v_mul(v_mul(v_load(filter->amplitude + j), lost), lost);
        v_store(loss + j, lost);
        v_store(gain + j, weight);
        v_store(backward + j, v_decay(lost, weight));
        total = v_add(total, weight);
    }
    scalar[VARIANCE] = variogram(&filter->noise, 1);
    scalar[DRIFT] = 1;
    scalar[BACKWARD_SUM] = v_sum(total);
}

INLINE double sum_nodes(const double *terms, int nodes)
{
    vec total = v_set(0);
    for (int j = 0; j < nodes; j += WIDTH)
        total = v_add(total, v_load(terms + j));
    return v_sum(total);
}

INLINE void run(double *work, const int nodes, int count, int colour, chunk_t *chunk,
                step_t *record)
{
    const double *loss = work;
    double *gain = work + nodes, *backward = gain + nodes, *state = backward + nodes;
    double *scalar = state + nodes;

    double gain_sum = sum_nodes(gain, nodes);
    double backward_ahead = sum_nodes(backward, nodes), state_ahead = sum_nodes(state, nodes);
    double backward_sum = scalar[BACKWARD_SUM], prediction = scalar[PREDICTION];
    /* Far into a series, one step lowers the variance by less than its rounding. */
    double initial = scalar[VARIANCE], explained = 0, drift = scalar[DRIFT];

    for (int t = 0; t < count; t++) {
        const double variance = initial - explained, precision = 1 / variance;
        const double reflection = backward_sum * precision;
        double innovation;
        if (colour) {
            innovation = chunk->value[t] * sqrt(variance);
            chunk->value[t] = prediction + innovation;
        } else {
            chunk->value[t] = innovation = chunk->value[t] - prediction;
        }
        const double weighted = innovation * precision;
        chunk->precision[t] = precision;
        chunk->drift[t] = drift;

        if (record) {
            for (int j = 0; j < nodes; j += WIDTH) {
                v_store(record[t].read + j, v_set(1));
                v_store(record[t].loss + j, v_load(loss + j));
                v_store(record[t].gain + j, v_mul(v_load(gain + j), v_set(precision)));
            }
        }

        explained += reflection * backward_sum;
        drift -= reflection * drift;
        prediction = state_ahead + gain_sum * weighted;
        backward_sum = backward_ahead - reflection * gain_sum;
        gain_sum -= reflection * backward_ahead;

        const vec reflect = v_set(reflection), weight = v_set(weighted);
        /* Two running sums halve the chain of dependent additions. */
        vec backward_total[2] = {v_set(0), v_set(0)}, state_total[2] = {v_set(0), v_set(0)};
        UNROLL for (int j = 0; j < nodes; j += WIDTH) {
            const vec lost = v_load(loss + j);
            const vec old_gain = v_load(gain + j), old_backward = v_load(backward + j);
            const vec new_backward = v_decay(lost, v_fnma(reflect, old_gain, old_backward));
            const vec new_state = v_decay(lost, v_fma(weight, old_gain, v_load(state + j)));
            v_store(gain + j, v_fnma(reflect, old_backward, old_gain));
            v_store(backward + j, new_backward);
            v_store(state + j, new_state);
            const int half = j / WIDTH % 2, first = j < 2 * WIDTH;
            backward_total[half] = first ? new_backward : v_add(backward_total[half], new_backward);
            state_total[half] = first ? new_state : v_add(state_total[half], new_state);
        }
        backward_ahead = v_sum(v_add(backward_total[0], backward_total[1]));
        state_ahead = v_sum(v_add(state_total[0], state_total[1]));
    }

    scalar[VARIANCE] = initial - explained;
    scalar[DRIFT] = drift;
    scalar[BACKWARD_SUM] = backward_sum;
    scalar[PREDICTION] = prediction;
}

/* -sum(log(precision)) for increasing precisions, with one logarithm where their product fits. */
static double log_determinant(const double *precision, int count)
{
    double total = 0;
    int t = 0;
    for (; precision[count - 1] > 8 * precision[t]; t++)
        total -= log(precision[t]);

    const double variance = 1 / precision[t];
    double product = 1, lanes[WIDTH];
    vec products = v_set(1);
    total += (count - t) * log(variance);
    for (; t + WIDTH <= count; t += WIDTH)
        products = v_mul(products, v_mul(v_load(precision + t), v_set(variance)));
    for (; t < count; t++)
        product *= precision[t] * variance;
    v_store(lanes, products);
    for (int lane = 0; lane < WIDTH; lane++)
        product *= lanes[lane];
    return total - log(product);
}

double KERNEL(chandrasekhar)(const filter_t *filter, ptrdiff_t start, int count, int colour,
                             chunk_t *chunk, step_t *record)
{
    (void)start;
    if (filter->work[0] == 0)
        begin(filter);

    /* A constant number of nodes lets the compiler unroll the inner loop whole.
     * These cases cover series of about 100 to 2e7 steps. */
    switch (record ? 0 : filter->nodes) {
    case 40: run(filter->work, 40, count, colour, chunk, NULL); break;
    case 48: run(filter->work, 48, count, colour, chunk, NULL); break;
    case 56: run(filter->work, 56, count, colour, chunk, NULL); break;
    case 64: run(filter->work, 64, count, colour, chunk, NULL); break;
    case 72: run(filter->work, 72, count, colour, chunk, NULL); break;
    case 80: run(filter->work, 80, count, colour, chunk, NULL); break;
    default: run(filter->work, filter->nodes, count, colour, chunk, record);
    }
    return log_determinant(chunk->precision, count);
}
