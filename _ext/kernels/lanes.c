/* The Kalman filter with one job in each vector lane.
 *
 * The blocked filter of kalman.c puts the nodes across a vector, and costs much the same however
 * few they are. A search tries many noises on one grid, with the few nodes of a draft rule. Then
 * it is faster to take plain steps, as docs/method.md writes them, for WIDTH noises at once. On a
 * regular grid P changes by one outer product in each step, so only that is kept.
 */
#include <stdlib.h>

#include "factor.h"
#include "reader.h"

#define STRIP (WIDTH == 8 ? 4 : 2) /* rows of P that are updated together */
#define N_STEPS 6                  /* kinds of step that are remembered */
#define CHECK_EVERY 4              /* variances that are multiplied before their product is checked */
#define MAX_PRODUCT 1e60           /* beyond which, or its inverse, its logarithm is taken */

/* How a slot of some length, after some gap, meets the nodes of each lane. */
typedef struct {
    vec load[MAX_DRAFT_NODES], read[MAX_DRAFT_NODES], decay[MAX_DRAFT_NODES], variance;
    double length, gap;
} step_t;

/* Jobs on one batch, whose systems have the same form and the same number of nodes. */
typedef struct {
    system_t *systems[WIDTH];
    ptrdiff_t jobs[WIDTH];
    const batch_t *batch;
    int count;
} bundle_t;

/* A QR factorisation by Gentleman's rotations, which take no square root. R is diag(weight)^(1/2)
 * times a unit triangle. The last column is the row of data. */
typedef struct {
    vec weight[MAX_LANE_COLUMNS], triangle[MAX_LANE_COLUMNS][MAX_LANE_COLUMNS];
} rotations_t;

typedef struct {
    /* P, in whole strips up to the diagonal. Its rows are nodes + 1 apart, to spread in the cache. */
    vec explained[MAX_DRAFT_NODES * (MAX_DRAFT_NODES + 1)];
    vec pending[MAX_DRAFT_NODES]; /* P r, for the next slot */
    vec change[MAX_DRAFT_NODES];  /* on a regular grid, P grows by change change' / variance */
    vec states[MAX_DRAFT_NODES][MAX_LANE_COLUMNS];
    vec predictions[MAX_LANE_COLUMNS]; /* of each column's next slot */
    vec read_change, variance;         /* r' change, and the variance of the next innovation */
    vec rate[MAX_DRAFT_NODES], amplitude[MAX_DRAFT_NODES];
    vec rows[CHUNK];
    rotations_t qr;
    step_t steps[N_STEPS], first;
    const step_t *step; /* of the next slot */
    double shared[MAX_LANE_COLUMNS][CHUNK], scratch[CHUNK];
    reader_t reader;
    const bundle_t *bundle;
    int nodes, n_columns, oldest;
} lanes_t;

/* Lanes beyond the bundle's jobs repeat its last. */
static const system_t *system_in(const bundle_t *bundle, int lane)
{
    return bundle->systems[MIN(lane, bundle->count - 1)];
}

static void fill_step(const lanes_t *lanes, step_t *step, double length, double gap, int first)
{
    double variances[WIDTH], variance = 0;
    for (int lane = 0; lane < WIDTH; lane++) {
        if (lane < lanes->bundle->count)
            variance = slot_variance(lanes->bundle->systems[lane], length, first);
        variances[lane] = variance;
    }
    step->variance = v_load(variances);
    step->length = length;
    step->gap = gap;
    for (int j = 0; j < lanes->nodes; j++) {
        const vec loss = v_loss(v_mul(lanes->rate[j], v_set(length)));
        const vec kept =
            gap == 0 ? v_set(1) : v_sub(v_set(1), v_loss(v_mul(lanes->rate[j], v_set(gap))));
        step->load[j] = v_mul(lanes->amplitude[j], loss);
        step->read[j] = v_mul(kept, loss);
        step->decay[j] = v_decay(loss, kept);
    }
}

/* Return the step of slot t. It may replace any remembered step but the one `in_use`. */
static const step_t *find_step(lanes_t *lanes, ptrdiff_t t, const step_t *in_use)
{
    const system_t *system = lanes->bundle->systems[0];
    const grid_t *grid = &lanes->bundle->batch->grid;
    const double length = slot_length(system, grid, t), gap = slot_gap(system, grid, t);
    for (int k = 0; k < N_STEPS; k++)
        if (lanes->steps[k].length == length && lanes->steps[k].gap == gap)
            return lanes->steps + k;
    do
        lanes->oldest = (lanes->oldest + 1) % N_STEPS;
    while (lanes->steps + lanes->oldest == in_use);
    fill_step(lanes, lanes->steps + lanes->oldest, length, gap, 0);
    return lanes->steps + lanes->oldest;
}

static void start_lanes(lanes_t *lanes, const bundle_t *bundle, int drift)
{
    const system_t *system = bundle->systems[0];
    const grid_t *grid = &bundle->batch->grid;
    lanes->bundle = bundle;
    lanes->nodes = system->nodes;
    lanes->n_columns = system->on_values + drift + (int)bundle->batch->design.count + 1;
    lanes->oldest = 0;
    for (int k = 0; k < N_STEPS; k++)
        lanes->steps[k].length = -1;
    for (int j = 0; j < lanes->nodes; j++) {
        double rates[WIDTH], amplitudes[WIDTH];
        for (int lane = 0; lane < WIDTH; lane++) {
            rates[lane] = system_in(bundle, lane)->rate[j];
            amplitudes[lane] = system_in(bundle, lane)->amplitude[j];
        }
        lanes->rate[j] = v_load(rates);
        lanes->amplitude[j] = v_load(amplitudes);
        lanes->pending[j] = v_set(0);
        memset(lanes->states[j], 0, lanes->n_columns * sizeof(vec));
    }
    memset(lanes->explained, 0, lanes->nodes * (lanes->nodes + 1) * sizeof(vec));
    for (int c = 0; c < lanes->n_columns; c++) {
        lanes->predictions[c] = v_set(0);
        memset(lanes->qr.triangle[c], 0, lanes->n_columns * sizeof(vec));
        lanes->qr.weight[c] = v_set(1e-290); /* so that a column of zeros divides by something */
    }

    fill_step(lanes, &lanes->first, slot_length(system, grid, 0), slot_gap(system, grid, 0), 1);
    double loads[MAX_DRAFT_NODES][WIDTH], load[MAX_DRAFT_NODES];
    memcpy(loads, lanes->first.load, lanes->nodes * sizeof(vec));
    for (int lane = 0; lane < WIDTH; lane++) {
        for (int j = 0; j < lanes->nodes; j++)
            load[j] = loads[j][lane];
        amend_first_load(system_in(bundle, lane), load);
        for (int j = 0; j < lanes->nodes; j++)
            loads[j][lane] = load[j];
    }
    memcpy(lanes->first.load, loads, lanes->nodes * sizeof(vec));
    memcpy(lanes->change, loads, lanes->nodes * sizeof(vec));
    lanes->read_change = dot_lanes(lanes->first.read, lanes->change, lanes->nodes);
    lanes->variance = lanes->first.variance;
    lanes->step = &lanes->first;
    KERNEL(start_reader)(&lanes->reader, grid, system->on_values, 0);
}

/* Read the chunk's columns, which all lanes share, and each lane's row less its rough drift. */
static void read_chunk(lanes_t *lanes, const jobs_t *jobs)
{
    const reader_t *reader = &lanes->reader;
    const bundle_t *bundle = lanes->bundle;
    const batch_t *batch = bundle->batch;
    int column = 0;
    for (int t = 0; reader->on_values && t < reader->count; t++)
        lanes->shared[0][t] = 1;
    column += reader->on_values;
    if (jobs->drift)
        memcpy(lanes->shared[column++], reader->time, reader->count * sizeof(double));
    for (ptrdiff_t i = 0; i < batch->design.count; i++)
        KERNEL(read_row)(reader, &batch->design, i, 0, lanes->shared[column++]);

    double(*rows)[WIDTH] = (double(*)[WIDTH])lanes->rows;
    for (ptrdiff_t lane = 0, last = -1; lane < WIDTH; lane++) {
        const ptrdiff_t row = jobs->row_of[bundle->jobs[MIN(lane, bundle->count - 1)]] - batch->first_row;
        if (row != last)
            KERNEL(read_row)(reader, &batch->rows, row, batch->rough_drift[row], lanes->scratch);
        for (int t = 0; t < reader->count; t++)
            rows[t][lane] = lanes->scratch[t];
        last = row;
    }
}

/* P <- D P D + G scaled', and then pending = P next, in one pass over the lower triangle. */
static void update_explained(lanes_t *lanes, const vec *decay, const vec *gain, const vec *scaled,
                             const vec *next)
{
    const int pitch = lanes->nodes + 1;
    vec *pending = lanes->pending;
    for (int top = 0; top < lanes->nodes; top += STRIP) {
        vec *rows = lanes->explained + top * pitch;
        vec own_decay[STRIP], own_gain[STRIP], own_next[STRIP], sums[STRIP];
        UNROLL for (int i = 0; i < STRIP; i++) {
            own_decay[i] = decay[top + i];
            own_gain[i] = scaled[top + i];
            own_next[i] = next[top + i];
            sums[i] = v_set(0);
        }
        for (int j = 0; j < top + STRIP; j++) {
            const vec column_decay = decay[j], column_gain = gain[j], column_next = next[j];
            vec mirrored = pending[j];
            UNROLL for (int i = 0; i < STRIP; i++) {
                const vec entry = v_fma(v_mul(own_decay[i], column_decay), rows[i * pitch + j],
                                        v_mul(own_gain[i], column_gain));
                rows[i * pitch + j] = entry;
                sums[i] = v_fma(entry, column_next, sums[i]);
                mirrored = v_fma(entry, own_next[i], mirrored);
            }
            pending[j] = mirrored;
        }
        /* The square on the diagonal is whole, so these rows need none of its mirror image. */
        UNROLL for (int i = 0; i < STRIP; i++)
            pending[top + i] = sums[i];
    }
}

/* Add one row, with a weight, to a QR factorisation. */
INLINE void rotate(rotations_t *qr, vec *row, vec weight, int n_columns)
{
    for (int j = 0; j < n_columns; j++) {
        const vec pull = v_mul(weight, row[j]), before = qr->weight[j];
        qr->weight[j] = v_fma(pull, row[j], before);
        if (j == n_columns - 1)
            break;
        const vec inverse = v_div(v_set(1), qr->weight[j]);
        const vec cosine = v_mul(before, inverse), sine = v_mul(pull, inverse);
        weight = v_mul(weight, cosine);
        for (int k = j + 1; k < n_columns; k++) {
            const vec entry = qr->triangle[j][k];
            qr->triangle[j][k] = v_fma(sine, row[k], v_mul(cosine, entry));
            row[k] = v_fnma(row[j], entry, row[k]);
        }
    }
}

/* Take the t-th slot of the chunk, and return the variance of its innovation. */
INLINE vec take_step(lanes_t *lanes, int t, const step_t *step, const step_t *next, int n_columns,
                     int is_regular)
{
    const vec variance = lanes->variance, precision = v_div(v_set(1), variance);
    const vec read_change = lanes->read_change, growth = v_mul(read_change, precision);
    vec gain[MAX_DRAFT_NODES], scaled[MAX_DRAFT_NODES], next_read_change = v_set(0);
    vec innovations[MAX_LANE_COLUMNS], predictions[MAX_LANE_COLUMNS];
    for (int c = 0; c < n_columns; c++) {
        const vec value = c < n_columns - 1 ? v_set(lanes->shared[c][t]) : lanes->rows[t];
        innovations[c] = v_sub(value, lanes->predictions[c]);
        predictions[c] = v_set(0);
    }
    for (int j = 0; j < lanes->nodes; j++) {
        const vec decay = step->decay[j], read = next->read[j], pending = lanes->pending[j];
        const vec own_gain = v_fnma(decay, pending, step->load[j]);
        const vec own_scaled = v_mul(own_gain, precision);
        for (int c = 0; c < n_columns; c++) {
            const vec state = v_fma(own_scaled, innovations[c], v_mul(decay, lanes->states[j][c]));
            lanes->states[j][c] = state;
            predictions[c] = v_fma(read, state, predictions[c]);
        }
        if (is_regular) { /* Chandrasekhar's recursion: the change is filtered as a row of zeros */
            const vec change = lanes->change[j];
            lanes->pending[j] = v_fma(growth, change, pending);
            lanes->change[j] = v_fnma(own_scaled, read_change, v_mul(decay, change));
            next_read_change = v_fma(read, lanes->change[j], next_read_change);
        } else {
            gain[j] = own_gain;
            scaled[j] = own_scaled;
        }
    }
    for (int c = 0; c < n_columns; c++)
        lanes->predictions[c] = predictions[c];
    if (is_regular) {
        lanes->read_change = next_read_change;
        lanes->variance = v_fnma(growth, read_change, variance);
    } else {
        update_explained(lanes, step->decay, gain, scaled, next->read);
        lanes->variance = v_sub(next->variance, dot_lanes(next->read, lanes->pending, lanes->nodes));
    }
    rotate(&lanes->qr, innovations, precision, n_columns);
    return variance;
}

/* Move the products that are extreme, or all, into the totals of their logarithms. A lane's
 * rounding does not depend on the others. */
INLINE vec unload(vec products, double *totals, int all)
{
    const vec extremes = v_add(products, v_div(v_set(1), products));
    if (!all && v_sum(extremes) < MAX_PRODUCT)
        return products;
    double product[WIDTH], extreme[WIDTH];
    v_store(product, products);
    v_store(extreme, extremes);
    for (int lane = 0; lane < WIDTH; lane++)
        if (all || !(extreme[lane] < MAX_PRODUCT)) {
            totals[lane] += log(product[lane]);
            product[lane] = 1;
        }
    return v_load(product);
}

/* Take the slots of the chunk, and add the logs of their variances to each lane's log det C. */
INLINE void take_steps(lanes_t *lanes, double *log_det, int n_columns, int is_regular)
{
    const ptrdiff_t n_slots = count_slots(lanes->bundle->systems[0], &lanes->bundle->batch->grid);
    const ptrdiff_t start = lanes->reader.start;
    const int count = lanes->reader.count;
    vec variances = v_set(1);
    for (int t = 0; t < count; t++) {
        const step_t *step = lanes->step;
        if (!is_regular && start + t + 1 < n_slots)
            lanes->step = find_step(lanes, start + t + 1, step);
        const vec variance = take_step(lanes, t, step, lanes->step, n_columns, is_regular);
        /* A variance that is not positive gives no likelihood. */
        variances = v_mul(variances, v_max(variance, v_set(0)));
        if (t == count - 1 || t % CHECK_EVERY == CHECK_EVERY - 1)
            variances = unload(variances, log_det, t == count - 1);
    }
}

/* With a constant number of columns, their innovations and predictions stay in registers. */
INLINE void take_chunk(lanes_t *lanes, double *log_det, int is_regular)
{
    if (lanes->n_columns == 2)
        take_steps(lanes, log_det, 2, is_regular);
    else if (lanes->n_columns == 3)
        take_steps(lanes, log_det, 3, is_regular);
    else
        take_steps(lanes, log_det, lanes->n_columns, is_regular);
}

/* Drop the intercept, and add each job's factor to its target. */
static void add_to_targets(const lanes_t *lanes, const jobs_t *jobs, const double *own_log_det,
                           const ptrdiff_t *target_of, double *factor, double *log_det)
{
    const bundle_t *bundle = lanes->bundle;
    const int skip = lanes->reader.on_values, size = lanes->n_columns - skip;
    for (int lane = 0; lane < bundle->count; lane++) {
        double own[MAX_LANE_COLUMNS * MAX_LANE_COLUMNS], entries[WIDTH];
        for (int i = 0; i < size; i++) {
            v_store(entries, lanes->qr.weight[skip + i]);
            const double root = own[i * size + i] = sqrt(entries[lane]);
            for (int j = i + 1; j < size; j++) {
                v_store(entries, lanes->qr.triangle[skip + i][skip + j]);
                own[i * size + j] = root * entries[lane];
            }
        }
        const ptrdiff_t job = bundle->jobs[lane], target = target_of[job];
        const batch_t *batch = bundle->batch;
        if (jobs->drift)
            restore_drift(own, size, batch->rough_drift[jobs->row_of[job] - batch->first_row],
                          batch->grid.unit);
        add_factor(factor + target * size * size, own, size);
        v_store(entries, lanes->qr.weight[0]);
        log_det[target] += own_log_det[lane] + (skip ? log(entries[lane]) : 0);
    }
}

/* Filter a bundle's jobs, write their log det C, and return whether that was not interrupted. */
static int filter_bundle(lanes_t *lanes, filter_t *filter, const jobs_t *jobs, double *log_det)
{
    const system_t *system = lanes->bundle->systems[0];
    const grid_t *grid = &lanes->bundle->batch->grid;
    const ptrdiff_t n_slots = count_slots(system, grid);
    const int is_regular = is_toeplitz(system, grid);
    const int rows_of_work = lanes->n_columns + (is_regular ? 1 : lanes->nodes);
    for (ptrdiff_t start = 0; start < n_slots; start += CHUNK) {
        const int count = (int)MIN(CHUNK, n_slots - start);
        if (!KERNEL(spend)(filter, 2.0 * WIDTH * count * lanes->nodes * rows_of_work))
            return 0;
        KERNEL(seek)(&lanes->reader, start, count);
        read_chunk(lanes, jobs);
        if (is_regular)
            take_chunk(lanes, log_det, 1);
        else
            take_chunk(lanes, log_det, 0);
    }
    return 1;
}

static int fits_in(const bundle_t *bundle, const batch_t *batch, const system_t *system)
{
    return bundle->count < WIDTH && bundle->batch == batch && bundle->systems[0]->nodes == system->nodes;
}

status_e KERNEL(reduce_in_lanes)(const jobs_t *jobs, const ptrdiff_t *target_of, double *factor,
                                 double *log_det, poll_t poll)
{
    filter_t *filter = KERNEL(open_filter)(poll);
    lanes_t *lanes = filter ? (lanes_t *)KERNEL(reserve)(filter, CLIENT, sizeof(lanes_t) / sizeof(double) + 1) : NULL;
    /* One bundle waits for each form. A job's system is swapped into it for one that is free. */
    bundle_t bundles[2] = {0};
    system_t *system = NULL;
    for (ptrdiff_t job = 0; lanes && filter->status == FINISHED && job < jobs->count + 2; job++) {
        const int is_job = job < jobs->count;
        const batch_t *batch = is_job ? find_batch(jobs, jobs->row_of[job]) : NULL;
        if (is_job && !system && !(system = new_system(jobs->noises, ROWS))) {
            filter->status = NO_MEMORY;
            break;
        }
        if (is_job) {
            set_noise(system, jobs->noise_of[job], batch->grid.unit);
            set_grid(system, &batch->grid, prefers_values(system, &batch->grid, batch->grid.span));
        }
        bundle_t *bundle = bundles + (is_job ? system->on_values : job - jobs->count);
        if (bundle->count && !(is_job && fits_in(bundle, batch, system))) {
            double own_log_det[WIDTH] = {0};
            start_lanes(lanes, bundle, jobs->drift);
            if (filter_bundle(lanes, filter, jobs, own_log_det))
                add_to_targets(lanes, jobs, own_log_det, target_of, factor, log_det);
            bundle->count = 0;
        }
        if (is_job) {
            system_t *spare = bundle->systems[bundle->count];
            bundle->systems[bundle->count] = system;
            bundle->jobs[bundle->count++] = job;
            bundle->batch = batch;
            system = spare;
        }
    }
    free(system);
    for (int k = 0; k < 2 * WIDTH; k++)
        free(bundles[k / WIDTH].systems[k % WIDTH]);
    return KERNEL(close_filter)(filter);
}
