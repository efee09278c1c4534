/* The vector kernels, as one table of functions for each instruction set.
 *
 * With C = L L' the covariance of the increments, a kernel whitens (L^-1 x), colours (L x) or
 * reduces (whitens, and keeps only inner products). Each call continues a recursion whose whole
 * state lies in the caller's zero-initialised `work`, so a long series can be fed in pieces.
 */
#ifndef MMFBM_KERNELS_H
#define MMFBM_KERNELS_H

#include "quadrature.h"

typedef enum { REDUCE, WHITEN, COLOUR } task_e; /* macOS headers define task_t */

/* Indices of the running totals: log det C, and the inner products of whitened drift and data. */
enum { LOG_DET, INFORMATION, CROSS, SQUARE };

/* A noise, its exponential sum, and the next n intervals of a grid. */
typedef struct {
    noise_t noise;
    const double *rate, *amplitude;
    int nodes;
    const double *steps; /* NULL on a regular grid, whose steps are 1 */
    const double *gaps;  /* the unobserved time before each step, or NULL */
    ptrdiff_t n;
    double *work;
} filter_t;

/* Rows of n values. A row is read as input - shift * step. Strides count doubles. */
typedef struct {
    const double *input, *shift;
    double *output; /* unused by REDUCE */
    ptrdiff_t count, row_stride, stride, output_stride;
} rows_t;

typedef struct {
    const char *name;
    int block; /* steps in one block of packed gains */
    int lanes; /* rows that `sweep` filters at once */

    /* Orders start to stop of the Levinson recursion, over rows with stride 1 and no shift. */
    void (*levinson)(const double *autocovariance, ptrdiff_t n, ptrdiff_t start, ptrdiff_t stop,
                     const rows_t *rows, task_e task, double *variance, double *drift,
                     double *work);

    /* Filter one row. WHITEN also writes the whitened steps to `drift`. */
    void (*filter_row)(const filter_t *filter, const rows_t *row, task_e task, double *drift,
                       double *totals);

    /* Advance the filter with no data, and record its gains for `sweep`. */
    void (*pack_gains)(const filter_t *filter, double *packed, double *drift, double *totals);

    /* Apply recorded gains to many rows. REDUCE adds to cross[row] and square[row]. */
    void (*sweep)(const double *packed, int nodes, ptrdiff_t n, const rows_t *rows, task_e task,
                  double *states, double *cross, double *square);

    /* For each interval, taken alone after all that an irregular filter has seen, write the
     * prediction of the data, the unpredicted part of the step, and the error variance. */
    void (*predict)(const filter_t *filter, double *mean, double *drift, double *variance);

    /* For C + e C', with C' from `direction`, add to totals at e = 0: the information, and the
     * derivatives of log det and of the information. */
    void (*tangent)(const filter_t *filter, const filter_t *direction, double *totals);
} kernels_t;

/* Sizes, in doubles, of the memory that the caller provides. */
#define LEVINSON_WORK(n) (2 * (n))
#define REGULAR_WORK(nodes) (4 * (nodes) + 8)
#define IRREGULAR_WORK(nodes) (5 * (nodes) + (nodes) * ((nodes) + 8) / 2)
#define REGULAR_TANGENT_WORK(nodes) (5 * (nodes) + 8)
#define IRREGULAR_TANGENT_WORK(nodes) (2 * (nodes) * ((nodes) + 1))
#define PACKED_BLOCK(nodes, block) ((2 * (block) + 1) * (nodes) + (block) * ((block) + 4))

/* Spare doubles, so that the caller can align that memory to a cache line. Only speed needs
 * this, and it would hide a short overrun from AddressSanitizer. */
#ifdef __SANITIZE_ADDRESS__
#define ALIGNMENT_SLACK 0
#else
#define ALIGNMENT_SLACK 7
#endif

/* The index-th table that this processor can run, narrowest first, or NULL past the last. */
const kernels_t *supported_kernels(int index);

#endif
