/* Many rows through one state-space filter, with a row in each vector lane.
 *
 * The gains do not depend on the data, so they are found once. BLOCK steps are merged into two
 * small matrix products and a triangle, which touch each row's state once and not BLOCK times.
 */
#include "variant.h"

#define LANES (TILE * WIDTH)

static void merge_steps(const step_t *record, int count, int nodes, double *block)
{
    double *read = block + PACKED_READ(nodes), *gain = block + PACKED_GAIN(nodes);
    double *loss = block + PACKED_LOSS(nodes), *inner = block + PACKED_INNER(nodes);

    for (int k = 0; k < count; k++) {
        for (int i = 0; i < k; i++)
            inner[k * BLOCK + i] = dot(record[k].read, gain + i * nodes, nodes);
        for (int j = 0; j < nodes; j += WIDTH) {
            const vec so_far = v_load(loss + j), now = v_load(record[k].loss + j);
            v_store(read + k * nodes + j, v_decay(so_far, v_load(record[k].read + j)));
            v_store(loss + j, v_add(so_far, v_decay(so_far, now)));
            for (int i = 0; i < k; i++)
                v_store(gain + i * nodes + j, v_decay(now, v_load(gain + i * nodes + j)));
            v_store(gain + k * nodes + j, v_load(record[k].gain + j));
        }
    }
}

void KERNEL(pack_gains)(const filter_t *filter, double *packed, double *drift, double *totals)
{
    advance_t *advance = filter->steps ? KERNEL(kalman) : KERNEL(chandrasekhar);
    const int nodes = filter->nodes;
    ALIGNED step_t record[BLOCK];
    ALIGNED chunk_t chunk;

    for (ptrdiff_t start = 0; start < filter->n; start += BLOCK) {
        const int count = (int)MIN(BLOCK, filter->n - start);
        memset(chunk.value, 0, BLOCK * sizeof(double));
        totals[LOG_DET] += advance(filter, start, count, 0, &chunk, record);

        memset(packed, 0, PACKED_BLOCK(nodes, BLOCK) * sizeof(double));
        merge_steps(record, count, nodes, packed);
        for (int k = 0; k < count; k++) {
            const double inverse = sqrt(chunk.precision[k]);
            packed[PACKED_STEP(nodes) + k] = filter->steps ? filter->steps[start + k] : 1;
            packed[PACKED_DEVIATION(nodes) + k] = 1 / inverse;
            packed[PACKED_INVERSE(nodes) + k] = inverse;
            packed[PACKED_DRIFT(nodes) + k] = drift[start + k] = chunk.drift[k] * inverse;
            totals[INFORMATION] += drift[start + k] * drift[start + k];
        }
        packed += PACKED_BLOCK(nodes, BLOCK);
    }
}

/* Replace value[BLOCK][LANES] by its whitened or coloured form, and advance the state. */
INLINE void apply_block(const double *block, int nodes, int colour, const double *shift,
                        double *value, double *state)
{
    vec sum[BLOCK][TILE]; /* first the predictions, then the innovations */

    UNROLL for (int k = 0; k < BLOCK; k++)
        UNROLL for (int v = 0; v < TILE; v++)
            sum[k][v] = v_set(0);
    for (int j = 0; j < nodes; j++) {
        UNROLL for (int k = 0; k < BLOCK; k++) {
            const vec read = v_set(block[PACKED_READ(nodes) + k * nodes + j]);
            UNROLL for (int v = 0; v < TILE; v++)
                sum[k][v] = v_fma(read, v_load(state + j * LANES + v * WIDTH), sum[k][v]);
        }
    }

    UNROLL for (int k = 0; k < BLOCK; k++) {
        UNROLL for (int v = 0; v < TILE; v++) {
            double *entry = value + k * LANES + v * WIDTH;
            vec prediction = sum[k][v];
            UNROLL for (int i = 0; i < k; i++)
                prediction = v_fma(v_set(block[PACKED_INNER(nodes) + k * BLOCK + i]), sum[i][v],
                                   prediction);
            if (colour) {
                sum[k][v] = v_mul(v_load(entry), v_set(block[PACKED_DEVIATION(nodes) + k]));
                v_store(entry, v_add(prediction, sum[k][v]));
            } else {
                const vec step = v_set(block[PACKED_STEP(nodes) + k]);
                const vec centred = v_fnma(v_load(shift + v * WIDTH), step, v_load(entry));
                sum[k][v] = v_sub(centred, prediction);
                v_store(entry, v_mul(sum[k][v], v_set(block[PACKED_INVERSE(nodes) + k])));
            }
        }
    }

    for (int j = 0; j < nodes; j++) {
        const vec loss = v_set(block[PACKED_LOSS(nodes) + j]);
        vec next[TILE];
        UNROLL for (int v = 0; v < TILE; v++)
            next[v] = v_decay(loss, v_load(state + j * LANES + v * WIDTH));
        UNROLL for (int k = 0; k < BLOCK; k++) {
            const vec gain = v_set(block[PACKED_GAIN(nodes) + k * nodes + j]);
            UNROLL for (int v = 0; v < TILE; v++)
                next[v] = v_fma(gain, sum[k][v], next[v]);
        }
        UNROLL for (int v = 0; v < TILE; v++)
            v_store(state + j * LANES + v * WIDTH, next[v]);
    }
}

INLINE void add_products(const double *drift, const double *value, double *cross, double *square)
{
    for (int lane = 0; lane < LANES; lane += WIDTH) {
        vec cross_total = v_load(cross + lane), square_total = v_load(square + lane);
        UNROLL for (int k = 0; k < BLOCK; k++) {
            const vec white = v_load(value + k * LANES + lane);
            cross_total = v_fma(white, v_set(drift[k]), cross_total);
            square_total = v_fma(white, white, square_total);
        }
        v_store(cross + lane, cross_total);
        v_store(square + lane, square_total);
    }
}

/* to[k * to_stride] = from[k * from_stride] for k < count, unrolled for a whole block. */
INLINE void copy_steps(double *to, ptrdiff_t to_stride, const double *from, ptrdiff_t from_stride,
                       int count)
{
    if (count == BLOCK) {
        UNROLL for (int k = 0; k < BLOCK; k++)
            to[k * to_stride] = from[k * from_stride];
    } else {
        for (int k = 0; k < count; k++)
            to[k * to_stride] = from[k * from_stride];
    }
}

void KERNEL(sweep)(const double *packed, int nodes, ptrdiff_t n, const rows_t *rows, task_e task,
                   double *states, double *cross, double *square)
{
    for (ptrdiff_t first = 0; first < rows->count; first += LANES) {
        const int used = (int)MIN(LANES, rows->count - first);
        const double *block = packed;
        ALIGNED double value[BLOCK * LANES] = {0}, shift[LANES] = {0};
        ALIGNED double tile_cross[LANES] = {0}, tile_square[LANES] = {0};
        memcpy(shift, rows->shift + first, used * sizeof(double));

        for (ptrdiff_t start = 0; start < n; start += BLOCK) {
            const int count = (int)MIN(BLOCK, n - start);
            const double *input = rows->input + first * rows->row_stride + start * rows->stride;
            for (int lane = 0; lane < used; lane++)
                copy_steps(value + lane, LANES, input + lane * rows->row_stride, rows->stride,
                           count);

            apply_block(block, nodes, task == COLOUR, shift, value, states + first * nodes);

            if (task == REDUCE)
                add_products(block + PACKED_DRIFT(nodes), value, tile_cross, tile_square);
            else
                for (int lane = 0; lane < used; lane++)
                    copy_steps(rows->output + (first + lane) * rows->output_stride + start, 1,
                               value + lane, LANES, count);
            block += PACKED_BLOCK(nodes, BLOCK);
        }
        for (int lane = 0; lane < used; lane++) {
            cross[first + lane] += tile_cross[lane];
            square[first + lane] += tile_square[lane];
        }
    }
}
