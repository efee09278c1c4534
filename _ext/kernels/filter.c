#include "filter.h"

#include <stdint.h>
#include <stdlib.h>

#define POLL_EFFORT 1e8 /* some tens of milliseconds */
#define SLOT_EFFORT 100 /* of a slot in any column, beside its nodes */

/* Fewer rows than this are faster without a sweep. */
#define MIN_SWEPT(toeplitz) ((toeplitz) ? 2 * LANES : LANES)

/* Aligning to a cache line is only for speed, and would hide an overrun from AddressSanitizer. */
#ifdef __SANITIZE_ADDRESS__
#define ALIGNMENT 1
#else
#define ALIGNMENT 64
#endif

/* If the noise has a short memory, states decay into the subnormal numbers and stay there, which
 * x86 processors handle a hundred times slower. This thread flushes them while a filter runs. */
#if defined(__x86_64__) || defined(_M_X64)
#include <xmmintrin.h>
static unsigned get_float_mode(void) { return _mm_getcsr(); }
static void set_float_mode(unsigned mode) { _mm_setcsr(mode); }
#else
static unsigned get_float_mode(void) { return 0; }
static void set_float_mode(unsigned mode) { (void)mode; }
#endif
#define FLUSH_TO_ZERO 0x8000u

static void *align(void *address)
{
    return (char *)address + (ALIGNMENT - (uintptr_t)address % ALIGNMENT) % ALIGNMENT;
}

filter_t *KERNEL(open_filter)(poll_t poll)
{
    void *allocation = malloc(sizeof(filter_t) + ALIGNMENT - 1);
    if (!allocation)
        return NULL;
    filter_t *filter = align(allocation);
    memset(&filter->version, 0, sizeof(filter_t) - offsetof(filter_t, version));
    filter->allocation = allocation;
    filter->poll = poll;
    filter->float_mode = get_float_mode();
    set_float_mode(filter->float_mode | FLUSH_TO_ZERO);
    return filter;
}

status_e KERNEL(close_filter)(filter_t *filter)
{
    if (!filter)
        return NO_MEMORY;
    const status_e status = filter->status;
    set_float_mode(filter->float_mode);
    for (int i = 0; i < N_BUFFERS; i++)
        free(filter->buffers[i].allocation);
    free(filter->allocation);
    return status;
}

double *KERNEL(reserve)(filter_t *filter, int index, size_t count)
{
    buffer_t *buffer = filter->buffers + index;
    if (count > buffer->size || !buffer->allocation) {
        free(buffer->allocation);
        buffer->allocation = malloc(count * sizeof(double) + ALIGNMENT);
        buffer->size = count;
    }
    if (!buffer->allocation) {
        filter->status = NO_MEMORY;
        return NULL;
    }
    return align(buffer->allocation);
}

static double *reserve_zeros(filter_t *filter, int index, size_t count)
{
    double *memory = KERNEL(reserve)(filter, index, count);
    return memory ? memset(memory, 0, count * sizeof(double)) : NULL;
}

int KERNEL(spend)(filter_t *filter, double effort)
{
    filter->effort += effort;
    if (filter->effort > POLL_EFFORT && filter->status == FINISHED) {
        filter->effort = 0;
        set_float_mode(filter->float_mode);
        if (filter->poll())
            filter->status = INTERRUPTED;
        set_float_mode(filter->float_mode | FLUSH_TO_ZERO);
    }
    return filter->status == FINISHED;
}

static void reserve_blocks(filter_t *filter)
{
    const size_t count = MAX(filter->n_blocks, 1), size = (2 * BLOCK + 1) * filter->nodes;
    double *vectors = KERNEL(reserve)(filter, BLOCK_VECTORS, count * size);
    filter->blocks = (block_t *)KERNEL(reserve)(filter, BLOCKS,
                                                count * (sizeof(block_t) / sizeof(double) + 1));
    for (size_t i = 0; vectors && filter->blocks && i < count; i++)
        filter->blocks[i].gain = vectors + i * size;
}

int KERNEL(start_filter)(filter_t *filter, const system_t *system, const grid_t *grid, plan_t plan)
{
    const size_t nodes = system->nodes;
    if (filter->version != system->version) {
        filter->version = system->version;
        memset(filter->has_common, 0, sizeof filter->has_common);
        for (int i = 0; i < KNOWN_SLOTS; i++)
            filter->known[i].length = 0;
    }
    filter->system = system;
    filter->grid = grid;
    filter->nodes = system->nodes;
    filter->toeplitz = is_toeplitz(system, grid);
    filter->colour = plan.colour;
    filter->slots = count_slots(system, grid);
    filter->start = filter->count = 0;
    filter->log_det = 0;

    const int sweeps = !plan.unswept && plan.n_rows >= MIN_SWEPT(filter->toeplitz);
    filter->n_rows = plan.n_rows;
    filter->group = sweeps ? LANES : MAX(plan.n_rows, 1);
    filter->first_shared = 1 + (sweeps ? 0 : plan.n_rows);
    filter->n_active = plan.n_shared;
    filter->n_blocks = MAX(plan.recorded, sweeps) * (CHUNK / BLOCK);
    reserve_blocks(filter);
    if (!filter->toeplitz)
        filter->common = (merged_t *)KERNEL(reserve)(filter, COMMON_BLOCKS,
                                                     (BLOCK + 1) * sizeof(merged_t) / sizeof(double));

    /* Chandrasekhar's loop always carries a column beside the constant. */
    const size_t n_columns = MAX(filter->first_shared + plan.n_shared, 2);
    filter->gains_size = filter->toeplitz ? 4 * nodes + 8 : nodes * nodes;
    filter->gains = reserve_zeros(filter, GAINS, filter->gains_size);
    filter->columns = KERNEL(reserve)(filter, COLUMNS, n_columns * PITCH);
    filter->states = reserve_zeros(filter, STATES, n_columns * (nodes + 8));
    filter->swept = NULL;
    filter->upcoming.count = 0;
    if (sweeps) {
        const size_t padded = (plan.n_rows + LANES - 1) / LANES * LANES;
        filter->swept = reserve_zeros(filter, SWEPT, LANES * PITCH);
        filter->swept_states = reserve_zeros(filter, SWEPT_STATES, padded * nodes);
    }
    return filter->status == FINISHED;
}

int KERNEL(next_chunk)(filter_t *filter)
{
    const double columns = (double)(filter->n_rows + filter->n_active)
                           + (filter->toeplitz ? 2 : filter->nodes / 2);
    const int go_on = KERNEL(spend)(filter, filter->count * columns * (2 * filter->nodes + SLOT_EFFORT));
    filter->start += filter->count;
    filter->count = (int)MIN(CHUNK, filter->slots - filter->start);
    return go_on && filter->count > 0;
}

/* Fill the last block of each column, which has only part of its slots. */
static void pad(double *columns, ptrdiff_t n_columns, int count)
{
    for (int t = count; t % BLOCK; t++)
        for (ptrdiff_t i = 0; i < n_columns; i++)
            columns[i * PITCH + t] = 0;
}

void KERNEL(filter_rows)(filter_t *filter, ptrdiff_t first)
{
    const ptrdiff_t stop = filter->first_shared + filter->n_active;
    if (first == 0)
        pad(filter->columns, stop, filter->count);
    if (first == 0 && filter->toeplitz) {
        KERNEL(chandrasekhar)(filter, stop);
    } else if (first == 0) {
        const double *steps = filter->system->on_values ? NULL : filter->grid->steps;
        for (int t = 0; t < filter->count; t++)
            filter->columns[t] = steps ? steps[filter->start + t] : 1;
        KERNEL(kalman)(filter, stop);
    }
    if (filter->swept) {
        pad(filter->swept, LANES, filter->count);
        for (ptrdiff_t i = filter->n_rows - first; i < LANES; i++)
            memset(row_column(filter, i), 0, CHUNK * sizeof(double));
        KERNEL(sweep)(filter, filter->swept_states + first * filter->nodes);
    }
}

static void write_ending(filter_t *filter, double *explained, double *states)
{
    const int nodes = filter->nodes;
    if (filter->toeplitz)
        KERNEL(finish_chandrasekhar)(filter, explained);
    else
        for (int i = 0; i < nodes; i++)
            for (int j = 0; j <= i; j++)
                explained[i * nodes + j] = explained[j * nodes + i] = filter->gains[i * nodes + j];
    for (ptrdiff_t row = 0; row < filter->n_rows; row++)
        memcpy(states + row * nodes, column_state(filter, 1 + row), nodes * sizeof(double));
}

static void transform_chunk(filter_t *filter, const double *values, const rows_t *rows, double *out)
{
    const ptrdiff_t start = filter->start, count = filter->count;
    for (ptrdiff_t first = 0; first == 0 || first < filter->n_rows; first += filter->group) {
        const ptrdiff_t size = MIN(filter->group, filter->n_rows - first);
        for (ptrdiff_t i = 0; i < size; i++) {
            const double *row = values + (first + i) * rows->row_stride + start * rows->stride;
            double *column = row_column(filter, i);
            for (ptrdiff_t t = 0; t < count; t++)
                column[t] = row[t * rows->stride];
        }
        KERNEL(filter_rows)(filter, first);
        for (ptrdiff_t i = 0; i < size; i++)
            memcpy(out + (first + i) * filter->slots + start, row_column(filter, i),
                   count * sizeof(double));
    }
}

status_e KERNEL(transform)(const system_t *system, const grid_t *grid, const rows_t *rows,
                           int colour, double *out, outcome_t *outcome, poll_t poll)
{
    filter_t *filter = KERNEL(open_filter)(poll);
    for (ptrdiff_t done = 0; filter && (done == 0 || done < rows->count); done += MAX_ROWS) {
        const plan_t plan = {.n_rows = MIN(MAX_ROWS, rows->count - done),
                             .colour = colour,
                             .unswept = outcome->explained != NULL};
        if (!KERNEL(start_filter)(filter, system, grid, plan))
            break;
        while (KERNEL(next_chunk)(filter)) {
            transform_chunk(filter, rows->values + done * rows->row_stride, rows,
                            out + done * filter->slots);
            if (outcome->constant)
                memcpy(outcome->constant + filter->start, filter->columns,
                       filter->count * sizeof(double));
        }
        outcome->log_det = filter->log_det;
        if (outcome->explained && filter->status == FINISHED)
            write_ending(filter, outcome->explained, outcome->states + done * filter->nodes);
    }
    return KERNEL(close_filter)(filter);
}
