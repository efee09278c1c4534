/* From values as they were measured to the slots of a filter, a chunk at a time.
 *
 * A grid that misses only a few values can be read as the complete one. Each missing value then
 * leaves a hole, which is filled with 0 and gets an indicator column that absorbs the filling.
 */
#ifndef MMFBM_READER_H
#define MMFBM_READER_H

#include "filter.h"

#define MAX_HOLES 64

typedef struct {
    ptrdiff_t slot;
    int dipole; /* what the hole's increment lacks, the next one has */
} hole_t;

typedef struct {
    double time[CHUNK]; /* that a drift acts over: each slot's length, or the time of its value */
    const grid_t *grid;
    int on_values, count, n_holes;
    int first_hole, stop_hole; /* those in this chunk */
    ptrdiff_t start;
    double elapsed;
    hole_t holes[MAX_HOLES];
} reader_t;

/* With `fill`, the grid must be whole, and miss at most MAX_HOLES values. */
void KERNEL(start_reader)(reader_t *reader, const grid_t *grid, int on_values, int fill);

/* Move to the next chunk, of `count` slots from `start`. */
void KERNEL(seek)(reader_t *reader, ptrdiff_t start, int count);

/* Write a row's slots, less `rough_drift` times their `time`. */
void KERNEL(read_row)(const reader_t *reader, const rows_t *rows, ptrdiff_t row, double rough_drift,
                      double *out);

void KERNEL(read_indicator)(const reader_t *reader, int hole, double *out);

#endif
