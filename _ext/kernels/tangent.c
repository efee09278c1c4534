/* Both filters, differentiated forwards with respect to the covariance.
 * A name that starts with d_ is the derivative of the same name without it. */
#include "filter.h"

typedef struct {
    double state[MAX_NODES], d_state[MAX_NODES], innovation, d_innovation;
} column_t;

typedef struct {
    const system_t *system, *direction;
    const grid_t *grid;
    filter_t *filter;
    column_t columns[2];
    int n_columns;
    double variance, d_variance;
    double time; /* from the middle of the span, which keeps it apart from the intercept */
} pass_t;

static void add_innovations(const pass_t *pass, tangent_t *out)
{
    const double precision = 1 / pass->variance, d_log_variance = pass->d_variance * precision;
    out->d_log_det += d_log_variance;
    for (int i = 0; i < pass->n_columns; i++) {
        for (int k = 0; k < pass->n_columns; k++) {
            const column_t *a = pass->columns + i, *b = pass->columns + k;
            const double product = a->innovation * b->innovation;
            const double d_product = a->d_innovation * b->innovation + a->innovation * b->d_innovation;
            out->gram[i][k] += product * precision;
            out->d_gram[i][k] += (d_product - product * d_log_variance) * precision;
        }
    }
}

static void innovate(column_t *column, int nodes, const double *read, double value)
{
    column->innovation = value - dot(read, column->state, nodes);
    column->d_innovation = -dot(read, column->d_state, nodes);
}

static void advance(const pass_t *pass, column_t *column, const double *loss, const double *gain,
                    const double *d_gain)
{
    const double weighted = column->innovation / pass->variance;
    const vec weight = v_set(weighted);
    const vec d_weight = v_set((column->d_innovation - weighted * pass->d_variance) / pass->variance);
    for (int j = 0; j < pass->system->nodes; j += WIDTH) {
        const vec lost = v_load(loss + j), now = v_load(gain + j);
        const vec d_state = v_fma(d_weight, now, v_decay(lost, v_load(column->d_state + j)));
        v_store(column->state + j, v_fma(weight, now, v_decay(lost, v_load(column->state + j))));
        v_store(column->d_state + j, v_fma(weight, v_load(d_gain + j), d_state));
    }
}

static void regular(pass_t *pass, tangent_t *out)
{
    const int nodes = pass->system->nodes;
    const ptrdiff_t slots = count_slots(pass->system, pass->grid);
    ALIGNED double ones[MAX_NODES], loss[MAX_NODES], gain[MAX_NODES], d_gain[MAX_NODES];
    ALIGNED double backward[MAX_NODES], d_backward[MAX_NODES];
    column_t *constant = pass->columns, *time = constant + 1;

    for (int j = 0; j < nodes; j++) {
        ones[j] = 1;
        loss[j] = -expm1(-pass->system->rate[j]);
        gain[j] = backward[j] = pass->system->amplitude[j] * loss[j] * loss[j];
        d_gain[j] = d_backward[j] = pass->direction->amplitude[j] * loss[j] * loss[j];
    }
    pass->variance = slot_variance(pass->system, 1, 0);
    pass->d_variance = slot_variance(pass->direction, 1, 0);
    constant->innovation = 1;

    for (ptrdiff_t t = 0; t < slots && KERNEL(spend)(pass->filter, 20. * nodes); t++) {
        if (pass->n_columns == 2) {
            innovate(time, nodes, ones, pass->time++);
            advance(pass, time, loss, gain, d_gain);
        }
        add_innovations(pass, out);
        const double sum = dot(ones, backward, nodes), d_sum = dot(ones, d_backward, nodes);
        const double reflection = sum / pass->variance;
        const double d_reflection = (d_sum - reflection * pass->d_variance) / pass->variance;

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
        pass->variance -= reflection * sum;
        pass->d_variance -= d_reflection * sum + reflection * d_sum;
        constant->d_innovation -=
            d_reflection * constant->innovation + reflection * constant->d_innovation;
        constant->innovation -= reflection * constant->innovation;
    }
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

static void irregular(pass_t *pass, tangent_t *out)
{
    const system_t *system = pass->system;
    const int nodes = system->nodes;
    const ptrdiff_t slots = count_slots(system, pass->grid);
    ALIGNED slot_t slot, d_slot;
    ALIGNED double gain[MAX_NODES], d_gain[MAX_NODES], scaled[MAX_NODES];
    ALIGNED double half[MAX_NODES], d_half[MAX_NODES];

    double *explained = KERNEL(reserve)(pass->filter, GAINS, 2 * nodes * nodes);
    if (!explained)
        return;
    double *d_explained = explained + nodes * nodes;
    memset(explained, 0, 2 * nodes * nodes * sizeof(double));

    for (ptrdiff_t t = 0; t < slots && KERNEL(spend)(pass->filter, 20. * nodes * nodes); t++) {
        const double length = slot_length(system, pass->grid, t);
        const double gap = slot_gap(system, pass->grid, t);
        KERNEL(describe_slot)(system, length, gap, &slot);
        KERNEL(describe_slot)(pass->direction, length, gap, &d_slot);
        pass->variance = slot.variance;
        pass->d_variance = d_slot.variance;
        for (int j = 0; j < nodes; j++) {
            const double product = dot(explained + j * nodes, slot.read, nodes);
            const double d_product = dot(d_explained + j * nodes, slot.read, nodes);
            pass->variance -= slot.read[j] * product;
            pass->d_variance -= slot.read[j] * d_product;
            gain[j] = slot.load[j] - product + slot.loss[j] * product;
            d_gain[j] = d_slot.load[j] - d_product + slot.loss[j] * d_product;
        }

        const double values[2] = {system->on_values ? 1 : length, pass->time += length + gap};
        for (int i = 0; i < pass->n_columns; i++) {
            innovate(pass->columns + i, nodes, slot.read, values[i]);
            advance(pass, pass->columns + i, slot.loss, gain, d_gain);
        }
        add_innovations(pass, out);

        for (int j = 0; j < nodes; j++) {
            scaled[j] = gain[j] / pass->variance;
            half[j] = gain[j] / 2;
            d_half[j] = d_gain[j] - scaled[j] * pass->d_variance / 2;
        }
        update(explained, nodes, slot.loss, half, scaled);
        update(d_explained, nodes, slot.loss, d_half, scaled);
    }
}

status_e KERNEL(tangent)(const system_t *system, const system_t *direction, const grid_t *grid,
                         tangent_t *out, poll_t poll)
{
    pass_t pass = {.system = system, .direction = direction, .grid = grid,
                   .n_columns = 1 + system->on_values, .time = -grid->span / 2};
    memset(out, 0, sizeof *out);
    pass.filter = KERNEL(open_filter)(poll);
    if (pass.filter)
        (is_toeplitz(system, grid) ? regular : irregular)(&pass, out);
    return KERNEL(close_filter)(pass.filter);
}
