/* The vector kernels, as one table of functions for each instruction set.
 *
 * With C = L L' the covariance, a kernel whitens (L^-1 x), colours (L x) or reduces (whitens, and
 * keeps only a triangular factor). Kernels write into the caller's arrays and trust their shapes.
 * Those that take a `poll` call it a few dozen times a second, and stop if it returns nonzero.
 */
#ifndef MMFBM_KERNELS_H
#define MMFBM_KERNELS_H

#include <math.h>

#include "system.h"

typedef enum { FINISHED, INTERRUPTED, NO_MEMORY } status_e;
typedef int (*poll_t)(void);

/* Rows of values. Strides count doubles. */
typedef struct {
    const double *values;
    ptrdiff_t count, row_stride, stride;
} rows_t;

typedef struct {
    grid_t grid;
    rows_t rows, design;
    const double *rough_drift;
    ptrdiff_t first_row; /* in the numbering through all batches */
} batch_t;

/* Job i pairs noise noise_of[i] with row row_of[i]. */
typedef struct {
    const noises_t *noises;
    const batch_t *batches;
    const ptrdiff_t *noise_of, *row_of;
    ptrdiff_t n_batches, count;
    int drift;
} jobs_t;

enum { MAX_LANE_COLUMNS = 16 };

/* The batch that holds a row. */
static inline const batch_t *find_batch(const jobs_t *jobs, ptrdiff_t row)
{
    ptrdiff_t low = 0, high = jobs->n_batches;
    while (high - low > 1) {
        const ptrdiff_t middle = low + (high - low) / 2;
        if (jobs->batches[middle].first_row <= row)
            low = middle;
        else
            high = middle;
    }
    return jobs->batches + low;
}

/* What `transform` leaves beside the rows. Any pointer may be NULL. */
typedef struct {
    double log_det;
    double *constant;  /* [slots]: L^-1 of the slots' lengths, or of ones if they are values */
    double *explained; /* [nodes][nodes]: the covariance of the last state */
    double *states;    /* [rows][nodes]: the last state of each row; it needs `explained` */
} outcome_t;

/* Slots for `roll` to predict, each from the grid's slots up to its origin. */
typedef struct {
    ptrdiff_t count;
    const ptrdiff_t *origins;     /* [count]: the last slot that is known; they never fall */
    const double *lengths, *gaps; /* [count]: a gap counts from the end of the origin */
    double *means;                /* [rows][count]: the prediction of each row */
    double *variance;             /* [count]: of its error */
} predictions_t;

/* For the columns of `tangent`: their whitened Gram matrix, and the derivatives. */
typedef struct {
    double gram[2][2], d_gram[2][2], d_log_det;
} tangent_t;

/* The sizes of some changes from one value to the next, and how many of the values stay as they
 * were. */
typedef struct {
    double largest, sum, squares, ties;
} survey_t;

static inline void survey_one(survey_t *total, double change, int tied)
{
    const double size = fabs(change);
    total->largest = size > total->largest ? size : total->largest;
    total->sum += size;
    total->squares += size * size;
    total->ties += tied;
}

/* Small regressions under many noises. A noise is a sum of parts, each times a size. The noises of
 * a group have the same parts, and any instruction set's lanes divide them. */
enum { PARTS_PER_NOISE = 4, NOISES_PER_GROUP = 8 };

typedef struct {
    ptrdiff_t n, n_noises, n_columns, n_rows;
    ptrdiff_t n_wanted;       /* the last columns, whose coefficients are written */
    const double *parts;      /* [parts][n (n + 1) / 2]: lower triangles, row by row */
    const ptrdiff_t *part_of; /* [groups][PARTS_PER_NOISE] */
    const double *sizes;      /* [groups][PARTS_PER_NOISE][NOISES_PER_GROUP] */
    const double *design;     /* [columns][n]: X */
    const double *rows;       /* [rows][n] */
    double *log_det;          /* [noises]: log det C + log det X' C^-1 X */
    double *variances;        /* [wanted][noises]: the diagonal of (X' C^-1 X)^-1 */
    double *coef;             /* [rows][wanted][noises] */
    double *rss;              /* [rows][noises] */
} regression_t;

typedef struct {
    const char *name;
    int multiple; /* of which a system's number of nodes must be one */

    /* Orders start to stop of the Levinson recursion. It whitens rows[n_rows][n], and writes the
     * innovations' variances and those of the constant 1. work[2 n] starts as zeros. */
    void (*levinson)(const double *autocovariance, ptrdiff_t n, ptrdiff_t start, ptrdiff_t stop,
                     const double *rows, ptrdiff_t n_rows, double *white, double *variance,
                     double *constant, double *work);

    /* Add each job's whitened columns and row to factor[target_of[i]], and likewise log det C. */
    status_e (*reduce)(const jobs_t *jobs, const ptrdiff_t *target_of, double *factor,
                       double *log_det, poll_t poll);

    /* The same for draft noises, with a job in each lane. It pays if few jobs share a noise, and
     * those of a batch come together. With the data and an intercept, the columns must be at
     * most MAX_LANE_COLUMNS. */
    status_e (*reduce_in_lanes)(const jobs_t *jobs, const ptrdiff_t *target_of, double *factor,
                                double *log_det, poll_t poll);

    /* Write, end to end, the whitened increments of each job's row less coef[i] times columns. */
    status_e (*residuals)(const jobs_t *jobs, const double *coef, double *out, poll_t poll);

    /* Whiten or colour rows of slots into out[rows][slots], which may be the input. */
    status_e (*transform)(const system_t *system, const grid_t *grid, const rows_t *rows,
                          int colour, double *out, outcome_t *outcome, poll_t poll);

    /* Replace each table[n_rows][slots] by C^-1 of it. The first row is not read, and stands for
     * `constant` above. On values, the other rows lose their fitted intercepts first. For each row
     * of C^-1, write to bands[3][slots] its diagonal entry, the next entry, and the sum of the
     * square corner from that diagonal entry to the end. */
    status_e (*invert)(const system_t *system, const grid_t *grid, double *table, ptrdiff_t n_rows,
                       double *bands, poll_t poll);

    /* Whiten each table[n_rows][slots] in place, and make the predictions on the way. */
    status_e (*roll)(const system_t *system, const grid_t *grid, double *table, ptrdiff_t n_rows,
                     const predictions_t *out, poll_t poll);

    /* Differentiate along C + e C' at e = 0, with C' from `direction`, which has the same rates.
     * Column 0 is `constant` above. On values, column 1 is the time. */
    status_e (*tangent)(const system_t *system, const system_t *direction, const grid_t *grid,
                        tangent_t *out, poll_t poll);

    /* Add to `total` the n changes between n + 1 values, each less `expected`. */
    void (*survey)(const double *values, ptrdiff_t n, double expected, survey_t *total);

    /* Fit each row by generalised least squares, under each noise. */
    status_e (*regress)(const regression_t *task, poll_t poll);
} kernels_t;

/* The index-th table that this processor can run, narrowest first, or NULL past the last. */
const kernels_t *supported_kernels(int index);

#endif
