/* Many rows through recorded gains, with a row in each vector lane.
 *
 * A block is two matrix products and a triangle, which touch each row's state once and not BLOCK
 * times.
 */
#include "filter.h"

/* Whiten or colour a block of WIDTH rows in place, and write its white form across the lanes. */
INLINE void substitute(const block_t *block, const int colour, const double *predicted,
                       double *rows, double *white)
{
    vec value[BLOCK];
    UNROLL for (int k = 0; k < BLOCK; k += WIDTH) {
        UNROLL for (int i = 0; i < WIDTH; i++)
            value[k + i] = v_load(rows + i * PITCH + k);
        v_transpose(value + k);
    }

    if (colour) {
        UNROLL for (int k = BLOCK - 1; k >= 0; k--) {
            vec total = v_load(predicted + k * LANES);
            v_store(white + k * LANES, value[k]);
            UNROLL for (int i = 0; i <= k; i++)
                total = v_fma(v_set(block->lower[k][i]), value[i], total);
            value[k] = total;
        }
    } else {
        UNROLL for (int k = 0; k < BLOCK; k++) {
            vec rest = v_sub(value[k], v_load(predicted + k * LANES));
            UNROLL for (int i = 0; i < k; i++)
                rest = v_fnma(v_set(block->lower[k][i]), value[i], rest);
            value[k] = v_mul(rest, v_set(block->inverse[k]));
            v_store(white + k * LANES, value[k]);
        }
    }

    UNROLL for (int k = 0; k < BLOCK; k += WIDTH) {
        v_transpose(value + k);
        UNROLL for (int i = 0; i < WIDTH; i++)
            v_store(rows + i * PITCH + k, value[k + i]);
    }
}

void KERNEL(sweep)(const filter_t *filter, double *state)
{
    const int nodes = filter->nodes;
    const block_t *block = block_at(filter, filter->start);
    ALIGNED double predicted[BLOCK * LANES], white[BLOCK * LANES];
    const rows_t upcoming = filter->upcoming;
    tile_t sum;

    for (int t = 0; t < filter->count; t += BLOCK, block++) {
        for (ptrdiff_t i = 0; i < upcoming.count; i++)
            PREFETCH(upcoming.values + i * upcoming.row_stride + t * upcoming.stride);

        for (int top = 0; top < BLOCK; top += ROWS) {
            clear_tile(sum);
            multiply(sum, TILE, block->read + top * nodes, nodes, 1, state, LANES, nodes);
            store_tile(sum, TILE, predicted + top * LANES, LANES);
        }

        for (int lane = 0; lane < LANES; lane += WIDTH) {
            double *rows = filter->swept + lane * PITCH + t;
            if (filter->colour)
                substitute(block, 1, predicted + lane, rows, white + lane);
            else
                substitute(block, 0, predicted + lane, rows, white + lane);
        }

        for (int top = 0; top < nodes; top += ROWS) {
            double *corner = state + top * LANES;
            UNROLL for (int i = 0; i < ROWS; i++)
                UNROLL for (int v = 0; v < TILE; v++)
                    sum[i][v] = v_decay(v_set(block->loss[top + i]),
                                        v_load(corner + i * LANES + v * WIDTH));
            multiply(sum, TILE, block->gain + top, 1, nodes, white, LANES, BLOCK);
            store_tile(sum, TILE, corner, LANES);
        }
    }
}
