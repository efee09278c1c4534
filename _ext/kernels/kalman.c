/* The Kalman filter of an irregular grid: 1.5 nodes^2 multiplications a step.
 *
 * BLOCK slots are taken at once, which turns the work into two matrix products. filter->gains is
 * the covariance of the state estimate, of which only the lower triangle of tiles is kept.
 */
#include "filter.h"

/* Vectors that a tile spans, when the slots of a block lie across them. */
#define STRIP MIN(BLOCK / WIDTH, 2)

void KERNEL(describe_slot)(const system_t *system, double length, double gap, slot_t *slot)
{
    for (int j = 0; j < system->nodes; j += WIDTH) {
        const vec rate = v_load(system->rate + j);
        const vec within = v_loss(v_mul(rate, v_set(length)));
        const vec before = gap > 0 ? v_loss(v_mul(rate, v_set(gap))) : v_set(0);
        const vec reached = v_decay(before, within);
        v_store(slot->load + j, v_mul(v_load(system->amplitude + j), within));
        v_store(slot->read + j, reached);
        v_store(slot->loss + j, v_add(before, reached));
    }
    slot->length = length;
    slot->gap = gap;
    slot->variance = slot_variance(system, length, 0);
}

/* A grid with missing values has only a few kinds of slot, which are kept. */
static const slot_t *find_slot(filter_t *filter, ptrdiff_t t)
{
    const system_t *system = filter->system;
    const double length = slot_length(system, filter->grid, t);
    const double gap = slot_gap(system, filter->grid, t);
    slot_t *slot = filter->known + (length + gap < KNOWN_SLOTS ? (int)(length + gap) : 0);

    if (slot->length != length || slot->gap != gap)
        KERNEL(describe_slot)(system, length, gap, slot);
    if (t == 0 && system->exact_origin) {
        amend_first_load(system, slot->load);
        slot->variance = slot_variance(system, length, 1);
        slot->length = 0; /* no other slot is like it */
    }
    return slot;
}

INLINE void append_slot(merged_t *merged, int nodes, const int k, const slot_t *slot)
{
    vec covariance[BLOCK];
    UNROLL for (int i = 0; i < k; i++)
        covariance[i] = v_set(0);

    for (int j = 0; j < nodes; j += WIDTH) {
        const vec read = v_load(slot->read + j), lost = v_load(slot->loss + j);
        const vec so_far = k ? v_load(merged->loss + j) : v_set(0);
        v_store(merged->read + k * nodes + j, v_decay(so_far, read));
        v_store(merged->loss + j, v_add(so_far, v_decay(so_far, lost)));
        v_store(merged->load + k * nodes + j, v_load(slot->load + j));
        UNROLL for (int i = 0; i < k; i++) {
            const vec load = v_load(merged->load + i * nodes + j);
            covariance[i] = v_fma(read, load, covariance[i]);
            v_store(merged->load + i * nodes + j, v_decay(lost, load));
        }
    }
    UNROLL for (int i = 0; i < k; i++)
        merged->covariance[k][i] = v_sum(covariance[i]);
    merged->covariance[k][k] = slot->variance;
}

static void merge_slots(filter_t *filter, ptrdiff_t start, merged_t *merged)
{
    static const slot_t nothing = {.variance = 1}; /* pads the last block */
    const int nodes = filter->nodes;

    UNROLL for (int k = 0; k < BLOCK; k++)
        append_slot(merged, nodes, k,
                    start + k < filter->slots ? find_slot(filter, start + k) : &nothing);
    for (int j = 0; j < nodes; j += WIDTH) {
        UNROLL for (int k = 0; k < BLOCK; k += WIDTH) {
            vec square[WIDTH];
            UNROLL for (int i = 0; i < WIDTH; i++)
                square[i] = v_load(merged->read + (k + i) * nodes + j);
            v_transpose(square);
            UNROLL for (int i = 0; i < WIDTH; i++)
                v_store(merged->read_by_node + (j + i) * BLOCK + k, square[i]);
        }
    }
}

/* Number the commonest blocks of a grid with missing values: k if slot k alone follows one missing
 * value, and BLOCK if none does. Return -1 for any other block. */
static int classify_block(const filter_t *filter, ptrdiff_t start)
{
    const system_t *system = filter->system;
    if (start + BLOCK > filter->slots || (start == 0 && system->exact_origin))
        return -1;

    /* A missing value leaves a gap before the next slot, or else makes that slot longer. */
    const int leaves_gap = system->on_values || system->form == FORM_INCREMENTS;
    int kind = BLOCK;
    for (int k = 0; k < BLOCK; k++) {
        const double length = slot_length(system, filter->grid, start + k);
        const double gap = slot_gap(system, filter->grid, start + k);
        if (length == 1 && gap == 0)
            continue;
        if (kind != BLOCK || length != 2 - leaves_gap || gap != leaves_gap)
            return -1;
        kind = k;
    }
    return kind;
}

/* Return the BLOCK slots from `start`. The commonest blocks are merged once, and kept. */
static const merged_t *find_merged(filter_t *filter, ptrdiff_t start)
{
    const int kind = classify_block(filter, start);
    merged_t *merged = kind < 0 ? &filter->merged : filter->common + kind;
    if (kind < 0 || !filter->has_common[kind])
        merge_slots(filter, start, merged);
    if (kind >= 0)
        filter->has_common[kind] = 1;
    return merged;
}

/* product[nodes][BLOCK] = explained read', and seen[BLOCK][BLOCK] = read product. */
static void project(const double *explained, int nodes, const merged_t *merged, double *product,
                    double *seen)
{
    tile_t sum;
    for (int k = 0; k < BLOCK; k += STRIP * WIDTH) {
        const double *read = merged->read_by_node + k;
        for (int top = 0; top < nodes; top += ROWS) {
            const int below = top + ROWS;
            clear_tile(sum);
            multiply(sum, STRIP, explained + top * nodes, nodes, 1, read, BLOCK, below);
            if (below < nodes)
                multiply(sum, STRIP, explained + below * nodes + top, 1, nodes,
                         read + below * BLOCK, BLOCK, nodes - below);
            store_tile(sum, STRIP, product + top * BLOCK + k, BLOCK);
        }
        for (int top = 0; top < BLOCK; top += ROWS) {
            clear_tile(sum);
            multiply(sum, STRIP, merged->read + top * nodes, nodes, 1, product + k, BLOCK, nodes);
            store_tile(sum, STRIP, seen + top * BLOCK + k, BLOCK);
        }
    }
}

/* Factor the covariance that the past leaves unexplained, and return the log of its determinant.
 * The square roots stay out of the chain of dependent operations. */
static double factor_block(const merged_t *merged, const double *seen, block_t *block)
{
    double rest[BLOCK][BLOCK], relative = 1;
    UNROLL for (int k = 0; k < BLOCK; k++)
        UNROLL for (int i = 0; i <= k; i++)
            rest[k][i] = merged->covariance[k][i] - seen[k * BLOCK + i];

    UNROLL for (int i = 0; i < BLOCK; i++) {
        const double precision = 1 / rest[i][i], inverse = sqrt(rest[i][i]) * precision;
        block->inverse[i] = inverse;
        UNROLL for (int k = i; k < BLOCK; k++)
            block->lower[k][i] = rest[k][i] * inverse;
        UNROLL for (int k = i + 1; k < BLOCK; k++)
            UNROLL for (int m = i + 1; m <= k; m++)
                rest[k][m] -= rest[k][i] * precision * rest[m][i];
        relative *= block->lower[i][i];
    }
    if (relative > 1e-200 && relative < 1e200)
        return 2 * log(relative);
    double log_det = 0;
    for (int i = 0; i < BLOCK; i++)
        log_det += log(rest[i][i]);
    return log_det;
}

/* gain = lower^-1 (load - (1 - loss) product') */
static void find_gain(const merged_t *merged, int nodes, const double *product, block_t *block)
{
    for (int j = 0; j < nodes; j += WIDTH) {
        const vec lost = v_load(merged->loss + j);
        vec gain[BLOCK];
        UNROLL for (int k = 0; k < BLOCK; k += WIDTH) {
            UNROLL for (int i = 0; i < WIDTH; i++)
                gain[k + i] = v_load(product + (j + i) * BLOCK + k);
            v_transpose(gain + k);
        }
        UNROLL for (int k = 0; k < BLOCK; k++) {
            vec rest = v_sub(v_load(merged->load + k * nodes + j), v_decay(lost, gain[k]));
            UNROLL for (int i = 0; i < k; i++)
                rest = v_fnma(v_set(block->lower[k][i]), gain[i], rest);
            gain[k] = v_mul(rest, v_set(block->inverse[k]));
            v_store(block->gain + k * nodes + j, gain[k]);
        }
    }
}

INLINE void update_tile(double *explained, int nodes, const double *loss, const double *gain,
                        int top, int left, const int width)
{
    double *corner = explained + top * nodes + left;
    tile_t sum;
    UNROLL for (int i = 0; i < ROWS; i++)
        UNROLL for (int v = 0; v < width; v++)
            sum[i][v] = v_decay(v_set(loss[top + i]), v_decay(v_load(loss + left + v * WIDTH),
                                                              v_load(corner + i * nodes + v * WIDTH)));
    multiply(sum, width, gain + top, 1, nodes, gain + left, nodes, BLOCK);
    store_tile(sum, width, corner, nodes);
}

/* explained <- (1 - loss) explained (1 - loss) + gain' gain */
static void update(double *explained, int nodes, const double *loss, const double *gain)
{
    for (int top = 0; top < nodes; top += ROWS) {
        int left = 0, vectors = (top + ROWS) / WIDTH;
        /* A tile of one vector is bound by latency, so four vectors are split in two pairs. */
        for (; vectors >= TILE && vectors != TILE + 1; vectors -= TILE, left += TILE * WIDTH)
            update_tile(explained, nodes, loss, gain, top, left, TILE);
        for (; vectors >= 2; vectors -= 2, left += 2 * WIDTH)
            update_tile(explained, nodes, loss, gain, top, left, 2);
        if (vectors)
            update_tile(explained, nodes, loss, gain, top, left, 1);
    }
}

/* predicted = read state */
INLINE void predict(const block_t *block, int nodes, const double *state, double *predicted)
{
    vec sum[BLOCK];
    UNROLL for (int k = 0; k < BLOCK; k++)
        sum[k] = v_set(0);
    for (int j = 0; j < nodes; j += WIDTH)
        UNROLL for (int k = 0; k < BLOCK; k++)
            sum[k] = v_fma(v_load(block->read + k * nodes + j), v_load(state + j), sum[k]);

    /* After a transpose, one sum of vectors adds up the lanes of WIDTH slots. */
    UNROLL for (int k = 0; k < BLOCK; k += WIDTH) {
        v_transpose(sum + k);
        UNROLL for (int half = WIDTH / 2; half > 0; half /= 2)
            UNROLL for (int i = 0; i < half; i++)
                sum[k + i] = v_add(sum[k + i], sum[k + i + half]);
        v_store(predicted + k, sum[k]);
    }
}

/* Whiten or colour a block of values in place, and write its white form. */
INLINE void substitute(const block_t *block, int colour, const double *predicted, double *value,
                       double *white)
{
    UNROLL for (int k = 0; k < BLOCK; k++) {
        double prediction = predicted[k];
        UNROLL for (int i = 0; i < k; i++)
            prediction += block->lower[k][i] * white[i];
        white[k] = colour ? value[k] : (value[k] - prediction) * block->inverse[k];
        value[k] = colour ? prediction + block->lower[k][k] * white[k] : white[k];
    }
}

/* Take one or two columns from `first` through the block at slot t of the chunk. Substitution is
 * bound by latency, so two take hardly longer than one. */
INLINE void apply_block(const filter_t *filter, const block_t *block, int t, ptrdiff_t first,
                        const int n_columns)
{
    const int nodes = filter->nodes;
    double predicted[2][BLOCK], white[2][BLOCK], *states[2];
    UNROLL for (int c = 0; c < n_columns; c++) {
        states[c] = column_state(filter, first + c);
        predict(block, nodes, states[c], predicted[c]);
    }
    UNROLL for (int c = 0; c < n_columns; c++)
        substitute(block, filter->colour && first + c > 0, predicted[c],
                   filter->columns + (first + c) * PITCH + t, white[c]);

    const double *gain = block->gain, *loss = block->loss;
    UNROLL for (int c = 0; c < n_columns; c++) {
        for (int j = 0; j < nodes; j += WIDTH) {
            vec change = v_set(0);
            UNROLL for (int k = 0; k < BLOCK; k++)
                change = v_fma(v_load(gain + k * nodes + j), v_set(white[c][k]), change);
            v_store(states[c] + j, v_add(v_decay(v_load(loss + j), v_load(states[c] + j)), change));
        }
    }
}

void KERNEL(kalman)(filter_t *filter, ptrdiff_t stop)
{
    const int nodes = filter->nodes;
    ALIGNED double product[MAX_NODES * BLOCK], seen[BLOCK * BLOCK];
    double log_det = 0;

    for (int t = 0; t < filter->count; t += BLOCK) {
        const merged_t *merged = find_merged(filter, filter->start + t);
        block_t *block = block_at(filter, filter->start + t);
        block->read = merged->read;
        block->loss = merged->loss;
        if (filter->n_blocks && merged == &filter->merged) {
            double *own = block->gain + BLOCK * nodes;
            block->read = memcpy(own, merged->read, BLOCK * nodes * sizeof(double));
            block->loss = memcpy(own + BLOCK * nodes, merged->loss, nodes * sizeof(double));
        }

        project(filter->gains, nodes, merged, product, seen);
        log_det += factor_block(merged, seen, block);
        find_gain(merged, nodes, product, block);
        update(filter->gains, nodes, block->loss, block->gain);
        for (ptrdiff_t i = 0; i + 1 < stop; i += 2)
            apply_block(filter, block, t, i, 2);
        if (stop % 2)
            apply_block(filter, block, t, stop - 1, 1);
    }
    filter->log_det += log_det;
}
