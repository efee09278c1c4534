/* Both filters, differentiated forwards with respect to the covariance.
 * A name that starts with d_ is the derivative of the same name without it. */
#include "variant.h"

enum { TOTAL_INFORMATION, TOTAL_D_LOG_DET, TOTAL_D_INFORMATION };

typedef struct {
    double variance, d_variance, drift, d_drift;
} innovation_t;

INLINE void add_innovation(const innovation_t *now, double *totals)
{
    const double weighted = now->drift / now->variance;
    totals[TOTAL_INFORMATION] += weighted * now->drift;
    totals[TOTAL_D_LOG_DET] += now->d_variance / now->variance;
    totals[TOTAL_D_INFORMATION] += weighted * (2 * now->d_drift - weighted * now->d_variance);
}

static void regular(const filter_t *filter, const filter_t *direction, double *totals)
{
    const int nodes = filter->nodes;
    double *loss = filter->work, *gain = loss + nodes, *d_gain = gain + nodes;
    double *backward = d_gain + nodes, *d_backward = backward + nodes;
    double *saved = d_backward + nodes;
    innovation_t now = {saved[0], saved[1], saved[2], saved[3]};

    if (loss[0] == 0) {
        for (int j = 0; j < nodes; j++) {
            loss[j] = -expm1(-filter->rate[j]);
            gain[j] = backward[j] = filter->amplitude[j] * loss[j] * loss[j];
            d_gain[j] = d_backward[j] = direction->amplitude[j] * loss[j] * loss[j];
        }
        now.variance = variogram(&filter->noise, 1);
        now.d_variance = variogram(&direction->noise, 1);
        now.drift = 1;
    }
    for (ptrdiff_t t = 0; t < filter->n; t++) {
        add_innovation(&now, totals);
        vec total = v_set(0), d_total = v_set(0);
        for (int j = 0; j < nodes; j += WIDTH) {
            total = v_add(total, v_load(backward + j));
            d_total = v_add(d_total, v_load(d_backward + j));
        }
        const double sum = v_sum(total), d_sum = v_sum(d_total);
        const double reflection = sum / now.variance;
        const double d_reflection = (d_sum - reflection * now.d_variance) / now.variance;

        const vec reflect = v_set(reflection), d_reflect = v_set(d_reflection);
        for (int j = 0; j < nodes; j += WIDTH) {
            const vec old = v_load(gain + j), d_old = v_load(d_gain + j);
            const vec decayed = v_decay(v_load(loss + j), v_load(backward + j));
            const vec d_decayed = v_decay(v_load(loss + j), v_load(d_backward + j));
            v_store(gain + j, v_fnma(reflect, decayed, old));
            v_store(backward + j, v_fnma(reflect, old, decayed));
            v_store(d_gain + j, v_fnma(d_reflect, decayed, v_fnma(reflect, d_decayed, d_old)));
            v_store(d_backward + j, v_fnma(d_reflect, old, v_fnma(reflect, d_old, d_decayed)));
        }
        now.variance -= reflection * sum;
        now.d_variance -= d_reflection * sum + reflection * d_sum;
        now.d_drift -= d_reflection * now.drift + reflection * now.d_drift;
        now.drift -= reflection * now.drift;
    }
    memcpy(saved, &now, sizeof now);
}

/* matrix <- (1 - loss) matrix (1 - loss) + left right' + right left' */
static void update(double *matrix, int nodes, const double *loss, const double *left,
                   const double *right)
{
    for (int i = 0; i < nodes; i++, matrix += nodes) {
        const vec row_loss = v_set(loss[i]), row_left = v_set(left[i]), row_right = v_set(right[i]);
        for (int j = 0; j < nodes; j += WIDTH) {
            vec entry = v_decay(row_loss, v_decay(v_load(loss + j), v_load(matrix + j)));
            entry = v_fma(row_left, v_load(right + j), entry);
            v_store(matrix + j, v_fma(row_right, v_load(left + j), entry));
        }
    }
}

static void irregular(const filter_t *filter, const filter_t *direction, double *totals)
{
    const int nodes = filter->nodes;
    double *state = filter->work, *d_state = state + nodes;
    double *explained = d_state + nodes, *d_explained = explained + nodes * nodes;
    ALIGNED double load[MAX_NODES], read[MAX_NODES], loss[MAX_NODES], scaled[MAX_NODES];
    ALIGNED double product[MAX_NODES], d_product[MAX_NODES], half[MAX_NODES], d_half[MAX_NODES];

    for (ptrdiff_t t = 0; t < filter->n; t++) {
        const double step = filter->steps[t];
        load_interval(filter, t, load, read, loss);
        for (int i = 0; i < nodes; i++) {
            product[i] = dot(explained + i * nodes, read, nodes);
            d_product[i] = dot(d_explained + i * nodes, read, nodes);
        }
        const innovation_t now = {
            variogram(&filter->noise, step) - dot(read, product, nodes),
            variogram(&direction->noise, step) - dot(read, d_product, nodes),
            step - dot(read, state, nodes),
            -dot(read, d_state, nodes),
        };
        add_innovation(&now, totals);

        const double precision = 1 / now.variance;
        for (int j = 0; j < nodes; j++) {
            const double gain = filter->amplitude[j] * load[j] - product[j] + loss[j] * product[j];
            const double d_gain =
                direction->amplitude[j] * load[j] - d_product[j] + loss[j] * d_product[j];
            scaled[j] = gain * precision;
            const double d_scaled = (d_gain - scaled[j] * now.d_variance) * precision;
            half[j] = gain / 2;
            d_half[j] = d_gain - scaled[j] * now.d_variance / 2;
            state[j] += scaled[j] * now.drift - loss[j] * state[j];
            d_state[j] += d_scaled * now.drift + scaled[j] * now.d_drift - loss[j] * d_state[j];
        }
        update(explained, nodes, loss, half, scaled);
        update(d_explained, nodes, loss, d_half, scaled);
    }
}

void KERNEL(tangent)(const filter_t *filter, const filter_t *direction, double *totals)
{
    (filter->steps ? irregular : regular)(filter, direction, totals);
}
