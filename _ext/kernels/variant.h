/* What the kernels of one instruction set share. VARIANT is set by the build. */
#ifndef MMFBM_VARIANT_H
#define MMFBM_VARIANT_H

#include <math.h>
#include <string.h>

#include "kernels.h"
#include "simd.h"

#define JOIN_(a, b) a##_##b
#define JOIN(a, b) JOIN_(a, b)
#define KERNEL(name) JOIN(name, VARIANT)

#define MIN(a, b) ((a) < (b) ? (a) : (b))
#define MAX(a, b) ((a) > (b) ? (a) : (b))

/* A matrix product keeps ROWS x TILE vectors in registers. */
#define ROWS (WIDTH == 8 ? 8 : 4)
#define TILE 3

typedef vec tile_t[ROWS][TILE];

INLINE void clear_tile(tile_t sum)
{
    UNROLL for (int i = 0; i < ROWS; i++)
        UNROLL for (int v = 0; v < TILE; v++)
            sum[i][v] = v_set(0);
}

/* sum[i] += sum over k < depth of a[i a_row + k a_step] times `width` vectors at b + k b_step. */
INLINE void multiply(tile_t sum, int width, const double *a, ptrdiff_t a_row, ptrdiff_t a_step,
                     const double *b, ptrdiff_t b_step, int depth)
{
    /* Unrolled whole, it would read b from memory once for each row of the tile. */
    ROLLED for (int k = 0; k < depth; k++, a += a_step, b += b_step) {
        UNROLL for (int i = 0; i < ROWS; i++) {
            const vec factor = v_set(a[i * a_row]);
            UNROLL for (int v = 0; v < width; v++)
                sum[i][v] = v_fma(factor, v_load(b + v * WIDTH), sum[i][v]);
        }
    }
}

INLINE void store_tile(tile_t sum, int width, double *out, ptrdiff_t stride)
{
    UNROLL for (int i = 0; i < ROWS; i++)
        UNROLL for (int v = 0; v < width; v++)
            v_store(out + i * stride + v * WIDTH, sum[i][v]);
}

/* to += scale from */
INLINE void add_scaled(double *to, double scale, const double *from, ptrdiff_t n)
{
    ptrdiff_t i = 0;
    for (; i + WIDTH <= n; i += WIDTH)
        v_store(to + i, v_fma(v_set(scale), v_load(from + i), v_load(to + i)));
    for (; i < n; i++)
        to[i] += scale * from[i];
}

/* In each lane, the product of two rows of vectors. */
INLINE vec dot_lanes(const vec *a, const vec *b, ptrdiff_t n)
{
    vec sums[4] = {v_set(0), v_set(0), v_set(0), v_set(0)};
    ptrdiff_t j = 0;
    for (; j + 4 <= n; j += 4)
        UNROLL for (int k = 0; k < 4; k++)
            sums[k] = v_fma(a[j + k], b[j + k], sums[k]);
    for (; j < n; j++)
        sums[0] = v_fma(a[j], b[j], sums[0]);
    return v_add(v_add(sums[0], sums[1]), v_add(sums[2], sums[3]));
}

INLINE void add_logs(double *totals, vec values)
{
    double lanes[WIDTH];
    v_store(lanes, values);
    for (int lane = 0; lane < WIDTH; lane++)
        totals[lane] += log(lanes[lane]);
}

void KERNEL(levinson)(const double *, ptrdiff_t, ptrdiff_t, ptrdiff_t, const double *, ptrdiff_t,
                      double *, double *, double *, double *);
status_e KERNEL(reduce)(const jobs_t *, const ptrdiff_t *, double *, double *, poll_t);
status_e KERNEL(reduce_in_lanes)(const jobs_t *, const ptrdiff_t *, double *, double *, poll_t);
status_e KERNEL(residuals)(const jobs_t *, const double *, double *, poll_t);
status_e KERNEL(transform)(const system_t *, const grid_t *, const rows_t *, int, double *,
                           outcome_t *, poll_t);
status_e KERNEL(invert)(const system_t *, const grid_t *, double *, ptrdiff_t, double *, poll_t);
status_e KERNEL(roll)(const system_t *, const grid_t *, double *, ptrdiff_t, const predictions_t *,
                      poll_t);
status_e KERNEL(tangent)(const system_t *, const system_t *, const grid_t *, tangent_t *, poll_t);
void KERNEL(survey)(const double *, ptrdiff_t, double, survey_t *);
status_e KERNEL(regress)(const regression_t *, poll_t);

#endif
