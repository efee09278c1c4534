/* The state-space filter, which takes columns of data through a system a chunk at a time.
 *
 * Its gains do not depend on the data. Shared columns and a few rows follow them with the nodes
 * across a vector. Many rows are swept through recorded gains, with a row in each lane.
 *
 *     start_filter
 *     while next_chunk:
 *         fill each shared_column
 *         for first in steps of `group`:
 *             fill each row_column; filter_rows(first); use them
 */
#ifndef MMFBM_FILTER_H
#define MMFBM_FILTER_H

#include "variant.h"

#define BLOCK 8              /* slots that are merged into matrix products */
#define CHUNK 256            /* slots that stay in the first-level cache */
#define PITCH (CHUNK + 8)    /* between columns; a power of 2 would put them in one cache set */
#define LANES (TILE * WIDTH) /* rows that are swept at once */
#define MAX_ROWS 1536        /* share one run of the gains; more would push states out of cache */
#define KNOWN_SLOTS 8

/* How a slot meets the nodes: `load` is what it writes to the state, `read` what it takes from
 * it, and `loss` the decay across it and the gap before it. */
typedef struct {
    double load[MAX_NODES], read[MAX_NODES], loss[MAX_NODES];
    double length, gap, variance, padding[5];
} slot_t;

/* The same for BLOCK slots, from the start of the first to the end of the last. */
typedef struct {
    double load[BLOCK * MAX_NODES], read[BLOCK * MAX_NODES], loss[MAX_NODES];
    double read_by_node[MAX_NODES * BLOCK], covariance[BLOCK][BLOCK];
} merged_t;

/* BLOCK steps of the filter: lower white = values - read state,
 *                            state <- (1 - loss) state + gain' white. */
typedef struct {
    const double *read, *loss; /* [BLOCK][nodes] and [nodes] */
    double *gain;              /* [BLOCK][nodes] */
    double lower[BLOCK][BLOCK], inverse[BLOCK]; /* `inverse` is 1 / the diagonal */
} block_t;

/* Memory that grows as it is needed. */
typedef struct {
    void *allocation;
    size_t size;
} buffer_t;

enum {
    GAINS, COLUMNS, STATES, BLOCKS, BLOCK_VECTORS, COMMON_BLOCKS, SWEPT, SWEPT_STATES, CLIENT,
    N_BUFFERS
};

typedef struct {
    /* Kept for as long as the system is. Vectors come first, to be aligned. */
    slot_t known[KNOWN_SLOTS];
    merged_t merged;
    ptrdiff_t version;
    merged_t *common;          /* [BLOCK + 1], on an irregular grid: see find_merged */
    int has_common[BLOCK + 1]; /* which of those are filled */

    const system_t *system;
    const grid_t *grid;
    int nodes, toeplitz, colour;
    ptrdiff_t slots, start; /* in all, and before this chunk */
    int count;              /* in this chunk */
    double log_det;

    double *gains; /* all that the recursion of the gains carries */
    size_t gains_size;
    block_t *blocks; /* the last `n_blocks` are recorded, or none */
    int n_blocks;

    /* Column 0 is the constant: the slots' lengths, or ones if the slots are values. */
    double *columns, *states, *swept, *swept_states;
    ptrdiff_t n_rows, group, first_shared;
    rows_t upcoming;    /* what the client reads next, for a sweep to fetch meanwhile */
    ptrdiff_t n_active; /* shared columns, not counting the last ones while they are still 0 */

    buffer_t buffers[N_BUFFERS];
    void *allocation;
    poll_t poll;
    double effort;
    unsigned float_mode;
    status_e status;
} filter_t;

/* Return a filter, or NULL. Closing it returns its status. */
filter_t *KERNEL(open_filter)(poll_t poll);
status_e KERNEL(close_filter)(filter_t *filter);

/* Return room for `count` doubles, or NULL after setting the status. */
double *KERNEL(reserve)(filter_t *filter, int buffer, size_t count);

/* Count `effort` multiplications, and poll if it is time. Return whether to go on. */
int KERNEL(spend)(filter_t *filter, double effort);

typedef struct {
    ptrdiff_t n_rows, n_shared;
    int colour;
    int unswept;  /* never sweep */
    int recorded; /* chunks whose blocks are kept even so */
} plan_t;

/* These return whether to go on. */
int KERNEL(start_filter)(filter_t *filter, const system_t *system, const grid_t *grid, plan_t plan);
int KERNEL(next_chunk)(filter_t *filter);

/* Filter up to `group` rows from `first`. The first group takes the shared columns along. */
void KERNEL(filter_rows)(filter_t *filter, ptrdiff_t first);

INLINE double *shared_column(const filter_t *filter, ptrdiff_t i)
{
    return filter->columns + (filter->first_shared + i) * PITCH;
}

INLINE double *row_column(const filter_t *filter, ptrdiff_t i)
{
    return (filter->swept ? filter->swept : filter->columns + PITCH) + i * PITCH;
}

/* A state is followed by a few scalars. */
INLINE double *column_state(const filter_t *filter, ptrdiff_t column)
{
    return filter->states + column * (filter->nodes + 8);
}

/* The block that holds slot t. */
INLINE block_t *block_at(const filter_t *filter, ptrdiff_t t)
{
    return filter->blocks + (filter->n_blocks ? t / BLOCK % filter->n_blocks : 0);
}

/* Take the gains, and the columns before `stop`, through this chunk. */
void KERNEL(chandrasekhar)(filter_t *filter, ptrdiff_t stop);
void KERNEL(kalman)(filter_t *filter, ptrdiff_t stop);

/* After the last chunk, write the states' covariance, and turn them into those of `kalman`. */
void KERNEL(finish_chandrasekhar)(filter_t *filter, double *explained);

void KERNEL(describe_slot)(const system_t *system, double length, double gap, slot_t *slot);

/* Take the rows in `swept` through this chunk's recorded blocks. */
void KERNEL(sweep)(const filter_t *filter, double *state);

#endif
