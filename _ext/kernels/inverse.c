/* Products with C^-1 and some of its entries, by a backward pass over the filter's blocks.
 *
 * The later slots add state' curvature state to x' C^-1 x, and an `adjoint` is the gradient of
 * their share with respect to the state. Blocks take a kilobyte a slot, so the forward pass only
 * saves the gains at checkpoints, and each stretch between two is recorded again when it is due.
 */
#include "filter.h"

#define STRETCH 8 /* chunks between checkpoints */

typedef struct {
    int nodes;
    double *curvature; /* [nodes][nodes] */
    double *next;      /* the adjoint of an impulse in the first later slot */
    double *later;     /* the adjoint of ones in all later slots */
    double *adjoints;  /* [rows][nodes] */
} future_t;

/* out[n_rows][nodes] += a b, where a[i][k] lies at i a_row + k a_step, and b is [depth][nodes]. */
static void add_product(double *out, int n_rows, int nodes, const double *a, int a_row, int a_step,
                        const double *b, int depth)
{
    for (int top = 0; top < n_rows; top += ROWS) {
        for (int left = 0; left < nodes;) {
            const int wide = left + TILE * WIDTH <= nodes;
            tile_t sum;
            clear_tile(sum);
            if (wide)
                multiply(sum, TILE, a + top * a_row, a_row, a_step, b + left, nodes, depth);
            else
                multiply(sum, 1, a + top * a_row, a_row, a_step, b + left, nodes, depth);
            UNROLL for (int i = 0; i < ROWS; i++) {
                double *row = out + (top + i) * nodes + left;
                UNROLL for (int v = 0; v < TILE; v++)
                    if (v == 0 || wide)
                        v_store(row + v * WIDTH, v_add(v_load(row + v * WIDTH), sum[i][v]));
            }
            left += wide ? TILE * WIDTH : WIDTH;
        }
    }
}

/* x <- lower^-T x, where each of the BLOCK entries of x has `size` numbers. */
static void substitute_back(const block_t *block, double *x, int size)
{
    for (int k = BLOCK - 1; k >= 0; k--) {
        for (int i = k + 1; i < BLOCK; i++)
            add_scaled(x + k * size, -block->lower[i][k], x + i * size, size);
        for (int j = 0; j < size; j++)
            x[k * size + j] *= block->inverse[k];
    }
}

/* adjoint <- (1 - loss) adjoint - read' solved */
static void pull_back(const block_t *block, int nodes, const double *solved, double *adjoint)
{
    for (int j = 0; j < nodes; j += WIDTH) {
        vec total = v_decay(v_load(block->loss + j), v_load(adjoint + j));
        UNROLL for (int k = 0; k < BLOCK; k++)
            total = v_fnma(v_set(solved[k]), v_load(block->read + k * nodes + j), total);
        v_store(adjoint + j, total);
    }
}

static void solve_block(const block_t *block, int nodes, int count, double *white, double *adjoint)
{
    double solved[BLOCK] = {0};
    for (int k = 0; k < count; k++)
        solved[k] = white[k] + dot(block->gain + k * nodes, adjoint, nodes);
    substitute_back(block, solved, 1);
    pull_back(block, nodes, solved, adjoint);
    memcpy(white, solved, count * sizeof(double));
}

/* The block's own part of C^-1, given how its values move the state and the future's response. */
static void find_precision(const block_t *block, int nodes, const double *push,
                           const double *response, double precision[BLOCK][BLOCK])
{
    double root[BLOCK][BLOCK] = {{0}};
    for (int k = 0; k < BLOCK; k++)
        root[k][k] = 1;
    substitute_back(block, (double *)root, BLOCK);
    for (int k = 0; k < BLOCK; k++)
        for (int i = 0; i <= k; i++)
            precision[k][i] = precision[i][k] =
                dot(root[k], root[i], BLOCK) + dot(push + k * nodes, response + i * nodes, nodes);
}

/* Write the block's entries of the three bands, which lie `slots` apart, and step back over it. */
static void invert_block(const block_t *block, int count, future_t *future, double *bands,
                         ptrdiff_t slots)
{
    const int nodes = future->nodes;
    ALIGNED double push[BLOCK * MAX_NODES], response[BLOCK * MAX_NODES];
    double precision[BLOCK][BLOCK], to_ones[BLOCK];

    memcpy(push, block->gain, BLOCK * nodes * sizeof(double));
    substitute_back(block, push, nodes);
    memset(response, 0, BLOCK * nodes * sizeof(double));
    add_product(response, BLOCK, nodes, push, nodes, 1, future->curvature, nodes);
    find_precision(block, nodes, push, response, precision);

    for (int k = 0; k < BLOCK; k++) {
        double left = 0, right = dot(push + k * nodes, future->later, nodes);
        for (int i = 0; i < count; i++)
            *(i > k ? &right : &left) += precision[k][i];
        to_ones[k] = left + right;
        if (k >= count)
            continue;
        bands[k] = precision[k][k];
        bands[slots + k] =
            k + 1 < count ? precision[k][k + 1] : dot(push + k * nodes, future->next, nodes);
        bands[2 * slots + k] = right;
    }

    for (int k = 0; k < count; k++)
        add_scaled(future->later, 1, response + k * nodes, nodes);
    pull_back(block, nodes, to_ones, future->later);
    memcpy(future->next, response, nodes * sizeof(double));
    pull_back(block, nodes, precision[0], future->next);

    /* curvature <- D curvature D + half' read + read' half, which keeps it symmetric. */
    double *half = response;
    for (int k = 0; k < BLOCK; k++) {
        double share[BLOCK];
        for (int i = 0; i < BLOCK; i++)
            share[i] = precision[k][i] / 2;
        pull_back(block, nodes, share, half + k * nodes);
        for (int j = 0; j < nodes; j++)
            half[k * nodes + j] = -half[k * nodes + j];
    }
    for (int i = 0; i < nodes; i++) {
        double *row = future->curvature + i * nodes;
        for (int j = 0; j < nodes; j += WIDTH)
            v_store(row + j, v_decay(v_set(block->loss[i]),
                                     v_decay(v_load(block->loss + j), v_load(row + j))));
    }
    add_product(future->curvature, nodes, nodes, half, 1, nodes, block->read, BLOCK);
    add_product(future->curvature, nodes, nodes, block->read, 1, nodes, half, BLOCK);
}

/* Run the gains over the stretch from `start`. Return whether to go on. */
static int run_stretch(filter_t *filter, ptrdiff_t start)
{
    filter->start = start;
    filter->count = 0;
    for (int chunk = 0; chunk < STRETCH && KERNEL(next_chunk)(filter); chunk++)
        KERNEL(filter_rows)(filter, 0);
    return filter->status == FINISHED;
}

static void run_backwards(filter_t *filter, double *white, ptrdiff_t n_rows, double *bands)
{
    const ptrdiff_t slots = filter->slots, length = STRETCH * CHUNK, last = (slots - 1) / length;
    const int nodes = filter->nodes;
    const size_t size = filter->gains_size, future_size = (nodes + 2 + n_rows) * nodes;

    double *memory = KERNEL(reserve)(filter, CLIENT, future_size + (last + 1) * size);
    if (!memory)
        return;
    double *next = memory + nodes * nodes, *checkpoints = memory + future_size;
    future_t future = {nodes, memory, next, next + nodes, next + 2 * nodes};
    memset(memory, 0, future_size * sizeof(double));

    for (ptrdiff_t i = 0; i <= last; i++) {
        memcpy(checkpoints + i * size, filter->gains, size * sizeof(double));
        if (i < last && !run_stretch(filter, i * length))
            return;
    }
    for (ptrdiff_t i = last; i >= 0; i--) {
        memcpy(filter->gains, checkpoints + i * size, size * sizeof(double));
        if (!run_stretch(filter, i * length))
            return;
        const ptrdiff_t stop = MIN(slots, (i + 1) * length);
        for (ptrdiff_t t = (stop - 1) / BLOCK * BLOCK; t >= i * length; t -= BLOCK) {
            const block_t *block = block_at(filter, t);
            const int count = (int)MIN(BLOCK, stop - t);
            invert_block(block, count, &future, bands + t, slots);
            for (ptrdiff_t row = 0; row < n_rows; row++)
                solve_block(block, nodes, count, white + row * slots + t,
                            future.adjoints + row * nodes);
            if (!KERNEL(spend)(filter, BLOCK * nodes * (4. * nodes + 4. * (double)n_rows)))
                return;
        }
    }
}

status_e KERNEL(invert)(const system_t *system, const grid_t *grid, double *white, ptrdiff_t n_rows,
                        double *bands, poll_t poll)
{
    filter_t *filter = KERNEL(open_filter)(poll);
    if (filter && KERNEL(start_filter)(filter, system, grid, (plan_t){.recorded = STRETCH}))
        run_backwards(filter, white, n_rows, bands);
    return KERNEL(close_filter)(filter);
}
