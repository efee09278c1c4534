/* Products with C^-1 and some of its entries, by a backward pass over the filter's blocks.
 *
 * The later slots add state' curvature state to x' C^-1 x, and an `adjoint` is the gradient of
 * their share with respect to the state. Blocks take a kilobyte a slot, so the forward pass only
 * saves the gains at checkpoints, and each stretch between two is recorded when it is due.
 *
 * The curvature costs nodes^2 a slot. A Toeplitz covariance needs none, since one row of its
 * inverse gives all the others.
 */
#include "filter.h"

#define STRETCH (8 * CHUNK) /* slots between checkpoints */

typedef struct {
    int nodes;
    double *curvature; /* [nodes][nodes] */
    double *next;      /* the adjoint of an impulse in the first later slot */
    double *later;     /* the adjoint of ones in all later slots */
    double *adjoints;  /* [rows + 1][nodes]; the last is for the last row of L^-1 */
    double corner;     /* the sum of C^-1 over all pairs of later slots */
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
INLINE void substitute_back(const block_t *block, double *x, int size)
{
    UNROLL for (int k = BLOCK - 1; k >= 0; k--) {
        UNROLL for (int i = BLOCK - 1; i > k; i--)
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

    for (int k = BLOCK - 1; k >= 0; k--) {
        double left = 0, right = dot(push + k * nodes, future->later, nodes);
        for (int i = 0; i < count; i++)
            *(i > k ? &right : &left) += precision[k][i];
        to_ones[k] = left + right;
        if (k >= count)
            continue;
        bands[k] = precision[k][k];
        bands[slots + k] =
            k + 1 < count ? precision[k][k + 1] : dot(push + k * nodes, future->next, nodes);
        future->corner += precision[k][k] + 2 * right;
        bands[2 * slots + k] = future->corner;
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

/* A sum by Kahan's method. Most terms of a long series' sums are below the total's rounding. */
typedef struct {
    double total, excess;
} sum_t;

INLINE double accumulate(sum_t *sum, double term)
{
    const double corrected = term - sum->excess, total = sum->total + corrected;
    sum->excess = (total - sum->total) - corrected;
    return sum->total = total;
}

/* Write the three bands of a Toeplitz C^-1, given the last row of L^-1 in place of the first.
 *
 * With w that row, w[-1] = 0 and u its reverse, the Gohberg-Semencul formula is
 *
 *     C^-1[i][j] = C^-1[i - 1][j - 1] + u[i] u[j] - w[i - 1] w[j - 1].
 *
 * Summed over a corner of i + 1 rows, it adds sum(u[0..i])^2 - sum(w[0..i-1])^2 to the one before.
 */
static void invert_toeplitz(double *bands, ptrdiff_t slots)
{
    double *diagonal = bands, *beside = bands + slots, *corners = bands + 2 * slots;
    const double *w = bands;
    const ptrdiff_t last = slots - 1;

    sum_t u_sum = {0}, w_sum = {0}, corner = {0};
    for (ptrdiff_t i = 0; i <= last; i++) {
        accumulate(&u_sum, w[last - i]);
        corners[last - i] =
            accumulate(&corner, (u_sum.total - w_sum.total) * (u_sum.total + w_sum.total));
        accumulate(&w_sum, w[i]);
    }

    /* The other bands are symmetric, so they overwrite w from both ends. */
    sum_t on = {0}, off = {0};
    double w_before = 0;
    beside[last] = 0;
    for (ptrdiff_t i = 0; 2 * i <= last; i++) {
        const double u = w[last - i], w_here = w[i];
        if (2 * i < last)
            beside[i] = beside[last - 1 - i] =
                accumulate(&off, u * w[last - 1 - i] - w_before * w_here);
        diagonal[i] = diagonal[last - i] = accumulate(&on, u * u - w_before * w_before);
        w_before = w_here;
    }
}

/* Whiten the table, and save the gains at the start of each stretch. Return whether to go on. */
static int run_forwards(filter_t *filter, double *table, double *checkpoints)
{
    const size_t size = filter->gains_size;
    while (KERNEL(next_chunk)(filter)) {
        const size_t bytes = filter->count * sizeof(double);
        double *chunk = table + filter->start;
        if (filter->start % STRETCH == 0)
            memcpy(checkpoints + filter->start / STRETCH * size, filter->gains,
                   size * sizeof(double));
        for (ptrdiff_t i = 1; i <= filter->n_rows; i++)
            memcpy(filter->columns + i * PITCH, chunk + i * filter->slots, bytes);
        KERNEL(filter_rows)(filter, 0);
        for (ptrdiff_t i = 0; i <= filter->n_rows; i++)
            memcpy(chunk + i * filter->slots, filter->columns + i * PITCH, bytes);
    }
    return filter->status == FINISHED;
}

/* Take the best multiple of the first whitened row off each of the others. */
static void project_out_constant(double *white, ptrdiff_t n_rows, ptrdiff_t slots)
{
    const double information = dot(white, white, slots);
    for (double *row = white + slots; row < white + n_rows * slots; row += slots)
        add_scaled(row, -dot(row, white, slots) / information, white, slots);
}

/* Record the blocks of the stretch from `start`. Return whether to go on. */
static int record_stretch(filter_t *filter, ptrdiff_t start, const double *checkpoints)
{
    const size_t size = filter->gains_size;
    memcpy(filter->gains, checkpoints + start / STRETCH * size, size * sizeof(double));
    filter->start = start;
    filter->count = 0;
    for (int chunk = 0; chunk < STRETCH / CHUNK && KERNEL(next_chunk)(filter); chunk++)
        KERNEL(filter_rows)(filter, 0);
    return filter->status == FINISHED;
}

static void run_backwards(filter_t *filter, double *white, ptrdiff_t n_rows, double *bands,
                          const double *checkpoints, double *work)
{
    const ptrdiff_t slots = filter->slots;
    const int nodes = filter->nodes;
    const double effort = 4. * BLOCK * nodes * (double)(n_rows + (filter->toeplitz ? 1 : nodes));
    double *next = work + nodes * nodes;
    future_t future = {nodes, work, next, next + nodes, next + 2 * nodes, 0};

    if (filter->toeplitz) { /* L^-T of the last unit vector is the last row of L^-1 */
        memset(bands, 0, slots * sizeof(double));
        bands[slots - 1] = 1;
    }
    for (ptrdiff_t start = (slots - 1) / STRETCH * STRETCH; start >= 0; start -= STRETCH) {
        if (!record_stretch(filter, start, checkpoints))
            return;
        const ptrdiff_t stop = MIN(slots, start + STRETCH);
        for (ptrdiff_t t = (stop - 1) / BLOCK * BLOCK; t >= start; t -= BLOCK) {
            const block_t *block = block_at(filter, t);
            const int count = (int)MIN(BLOCK, stop - t);
            if (filter->toeplitz)
                solve_block(block, nodes, count, bands + t, future.adjoints + n_rows * nodes);
            else
                invert_block(block, count, &future, bands + t, slots);
            for (ptrdiff_t row = 0; row < n_rows; row++)
                solve_block(block, nodes, count, white + row * slots + t,
                            future.adjoints + row * nodes);
            if (!KERNEL(spend)(filter, effort))
                return;
        }
    }
    if (filter->toeplitz)
        invert_toeplitz(bands, slots);
}

status_e KERNEL(invert)(const system_t *system, const grid_t *grid, double *table, ptrdiff_t n_rows,
                        double *bands, poll_t poll)
{
    const plan_t forwards = {.n_rows = n_rows - 1, .unswept = 1};
    const plan_t backwards = {.recorded = STRETCH / CHUNK};
    filter_t *filter = KERNEL(open_filter)(poll);
    if (!filter || !KERNEL(start_filter)(filter, system, grid, forwards))
        return KERNEL(close_filter)(filter);

    const size_t future_size = (filter->nodes + 3 + n_rows) * filter->nodes;
    const size_t checkpoints_size = (filter->slots / STRETCH + 1) * filter->gains_size;
    double *work = KERNEL(reserve)(filter, CLIENT, future_size + checkpoints_size);
    if (work && run_forwards(filter, table, work + future_size)
        && KERNEL(start_filter)(filter, system, grid, backwards)) {
        if (system->on_values)
            project_out_constant(table, n_rows, filter->slots);
        memset(work, 0, future_size * sizeof(double));
        run_backwards(filter, table, n_rows, bands, work + future_size, work);
    }
    return KERNEL(close_filter)(filter);
}
