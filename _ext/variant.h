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

/* `sweep` keeps BLOCK x TILE vectors in registers. */
#define BLOCK (WIDTH == 8 ? 8 : 4)
#define TILE 3

#define CHUNK 256

/* A stretch of one row on its way through a filter. */
typedef struct {
    double value[CHUNK];     /* data in, innovations out; or white noise in, data out */
    double precision[CHUNK]; /* 1 / variance of each innovation */
    double drift[CHUNK];     /* the innovations of the steps themselves */
} chunk_t;

/* One step of a filter: innovation = value - read . state,
 *                       state <- (1 - loss) state + gain * innovation. */
typedef struct {
    double read[MAX_NODES], loss[MAX_NODES], gain[MAX_NODES];
} step_t;

/* The layout of PACKED_BLOCK: BLOCK steps of a filter merged into matrix products. */
#define PACKED_READ(nodes) 0                              /* [BLOCK][nodes] */
#define PACKED_GAIN(nodes) (BLOCK * (nodes))              /* [BLOCK][nodes] */
#define PACKED_LOSS(nodes) (2 * BLOCK * (nodes))          /* [nodes] */
#define PACKED_INNER(nodes) ((2 * BLOCK + 1) * (nodes))   /* [BLOCK][BLOCK], strictly lower */
#define PACKED_STEP(nodes) (PACKED_INNER(nodes) + BLOCK * BLOCK)
#define PACKED_DEVIATION(nodes) (PACKED_STEP(nodes) + BLOCK)
#define PACKED_INVERSE(nodes) (PACKED_DEVIATION(nodes) + BLOCK)
#define PACKED_DRIFT(nodes) (PACKED_INVERSE(nodes) + BLOCK)

/* Take `count` steps from `start`, writing them to `record` unless it is NULL.
 * Return their share of log det C. */
typedef double advance_t(const filter_t *filter, ptrdiff_t start, int count, int colour,
                         chunk_t *chunk, step_t *record);
advance_t KERNEL(chandrasekhar), KERNEL(kalman);

/* How interval t of an irregular grid meets the nodes: `load` is what it writes to the state,
 * `read` what it takes from it, and `loss` the decay across it and the gap before it. */
INLINE void load_interval(const filter_t *filter, ptrdiff_t t, double *load, double *read,
                          double *loss)
{
    const double gap = filter->gaps ? filter->gaps[t] : 0;
    for (int j = 0; j < filter->nodes; j += WIDTH) {
        vec rate = v_load(filter->rate + j);
        vec within = v_loss(v_mul(rate, v_set(filter->steps[t])));
        vec before = gap > 0 ? v_loss(v_mul(rate, v_set(gap))) : v_set(0);
        vec reached = v_decay(before, within);
        v_store(load + j, within);
        v_store(read + j, reached);
        v_store(loss + j, v_add(before, reached));
    }
}

void KERNEL(levinson)(const double *, ptrdiff_t, ptrdiff_t, ptrdiff_t, const rows_t *, task_e,
                      double *, double *, double *);
void KERNEL(filter_row)(const filter_t *, const rows_t *, task_e, double *, double *);
void KERNEL(pack_gains)(const filter_t *, double *, double *, double *);
void KERNEL(sweep)(const double *, int, ptrdiff_t, const rows_t *, task_e, double *, double *,
                   double *);
void KERNEL(predict)(const filter_t *, double *, double *, double *);
void KERNEL(tangent)(const filter_t *, const filter_t *, double *);

#endif
