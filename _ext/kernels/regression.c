/* Generalised least squares on a few dozen values, under many dense covariances.
 *
 * Each vector lane holds one noise, so the code is that of one small Cholesky factorisation, with
 * `vec` for `double`. A matrix has rows of `stride` vectors. Rows are handled PANEL at a time, and
 * the values are padded to a multiple of PANEL with independent ones that are 0.
 */
#include "filter.h"

/* A square of PANEL x PANEL sums fits in the registers. */
#define PANEL (WIDTH == 8 ? 4 : 3)

typedef vec square_t[PANEL][PANEL];

typedef struct {
    ptrdiff_t size, stride;
    vec *factor;  /* [size] rows: L, with the reciprocals of its diagonal */
    vec *basis;   /* a row for each column: the whitened columns, made orthonormal */
    vec *duals;   /* a row for each wanted column: its product with a whitened row is a coefficient */
    vec *panel;   /* [PANEL] rows of data */
    vec *overlap; /* [wanted][wanted]: the last part of R, where the whitened design is basis' R */
} work_t;

static ptrdiff_t round_up(ptrdiff_t count) { return (count + PANEL - 1) / PANEL * PANEL; }

/* out[i][j] = a[i][depth + j] - the product of the first `depth` entries of a[i] and b[j] */
INLINE void eliminate(square_t out, const vec *a, const vec *b, ptrdiff_t stride, ptrdiff_t depth)
{
    UNROLL for (int i = 0; i < PANEL; i++)
        UNROLL for (int j = 0; j < PANEL; j++)
            out[i][j] = a[i * stride + depth + j];
    for (ptrdiff_t k = 0; k < depth; k++) {
        UNROLL for (int i = 0; i < PANEL; i++) {
            const vec entry = a[i * stride + k];
            UNROLL for (int j = 0; j < PANEL; j++)
                out[i][j] = v_fnma(entry, b[j * stride + k], out[i][j]);
        }
    }
}

/* Replace the first `count` entries of each row of a panel, x, by L^-1 x. */
static void whiten(const work_t *work, vec *rows, ptrdiff_t count)
{
    const ptrdiff_t stride = work->stride;
    for (ptrdiff_t start = 0; start < count; start += PANEL) {
        const vec *corner = work->factor + start * stride + start;
        square_t rest;
        eliminate(rest, rows, work->factor + start * stride, stride, start);
        UNROLL for (int j = 0; j < PANEL; j++) {
            UNROLL for (int i = 0; i < PANEL; i++) {
                UNROLL for (int k = 0; k < j; k++)
                    rest[i][j] = v_fnma(rest[i][k], corner[j * stride + k], rest[i][j]);
                rest[i][j] = v_mul(rest[i][j], corner[j * stride + j]);
                rows[i * stride + start + j] = rest[i][j];
            }
        }
    }
}

/* Write the lower triangle of the covariances of the WIDTH noises from `first`. */
static void add_up_parts(const regression_t *task, const work_t *work, ptrdiff_t first)
{
    const ptrdiff_t n = task->n, group = first / NOISES_PER_GROUP;
    const double *parts[PARTS_PER_NOISE];
    vec sizes[PARTS_PER_NOISE];
    for (int k = 0; k < PARTS_PER_NOISE; k++) {
        const ptrdiff_t term = group * PARTS_PER_NOISE + k;
        parts[k] = task->parts + task->part_of[term] * (n * (n + 1) / 2);
        sizes[k] = v_load(task->sizes + term * NOISES_PER_GROUP + first % NOISES_PER_GROUP);
    }
    for (ptrdiff_t i = 0, at = 0; i < work->size; i++) {
        vec *row = work->factor + i * work->stride;
        for (ptrdiff_t j = 0; j <= i && i < n; j++, at++) {
            vec sum = v_mul(sizes[0], v_set(parts[0][at]));
            UNROLL for (int k = 1; k < PARTS_PER_NOISE; k++)
                sum = v_fma(sizes[k], v_set(parts[k][at]), sum);
            row[j] = sum;
        }
        for (ptrdiff_t j = i < n ? i + 1 : 0; j < round_up(i + 1); j++)
            row[j] = v_set(j == i);
    }
}

/* Replace the covariances by their Cholesky factors, and add their log determinants. */
static void factorise(const work_t *work, double *log_det)
{
    const ptrdiff_t stride = work->stride;
    for (ptrdiff_t start = 0; start < work->size; start += PANEL) {
        vec *rows = work->factor + start * stride, *corner = rows + start, pivots = v_set(1);
        square_t rest;
        whiten(work, rows, start);
        eliminate(rest, rows, rows, stride, start);
        UNROLL for (int j = 0; j < PANEL; j++) {
            UNROLL for (int i = j; i < PANEL; i++) {
                UNROLL for (int k = 0; k < j; k++)
                    rest[i][j] = v_fnma(corner[i * stride + k], corner[j * stride + k], rest[i][j]);
                corner[i * stride + j] = i == j ? v_div(v_set(1), v_sqrt(rest[j][j]))
                                                : v_mul(rest[i][j], corner[j * stride + j]);
            }
            pivots = v_mul(pivots, rest[j][j]);
        }
        add_logs(log_det, pivots);
    }
}

/* Fill a panel with the next of `count` rows of n values, or with zeros, and whiten it. */
static void load_panel(const work_t *work, vec *panel, const double *rows, ptrdiff_t count,
                       ptrdiff_t n)
{
    for (int i = 0; i < PANEL; i++)
        for (ptrdiff_t j = 0; j < work->size; j++)
            panel[i * work->stride + j] = v_set(i < count && j < n ? rows[i * n + j] : 0);
    whiten(work, panel, work->size);
}

/* to -= scale from */
INLINE void take_off(vec *to, vec scale, const vec *from, ptrdiff_t size)
{
    for (ptrdiff_t j = 0; j < size; j++)
        to[j] = v_fnma(scale, from[j], to[j]);
}

INLINE void divide(vec *row, vec divisor, ptrdiff_t size)
{
    const vec scale = v_div(v_set(1), divisor);
    for (ptrdiff_t j = 0; j < size; j++)
        row[j] = v_mul(row[j], scale);
}

/* Make `basis`, by modified Gram-Schmidt, and add the log determinants of X' C^-1 X. */
static void find_basis(const regression_t *task, const work_t *work, double *log_det)
{
    const ptrdiff_t n_others = task->n_columns - task->n_wanted;
    for (ptrdiff_t c = 0; c < task->n_columns; c++) {
        vec *column = work->basis + c * work->stride;
        if (c % PANEL == 0)
            load_panel(work, column, task->design + c * task->n, task->n_columns - c, task->n);
        for (ptrdiff_t k = 0; k <= c; k++) {
            const vec *earlier = work->basis + k * work->stride;
            vec overlap = dot_lanes(earlier, column, work->size);
            if (k < c) {
                take_off(column, overlap, earlier, work->size);
            } else {
                add_logs(log_det, overlap);
                overlap = v_sqrt(overlap);
                divide(column, overlap, work->size);
            }
            if (k >= n_others)
                work->overlap[(k - n_others) * task->n_wanted + c - n_others] = overlap;
        }
    }
}

/* Make `duals`, the last rows of R^-1 basis, and write their squared lengths. */
static void find_duals(const regression_t *task, const work_t *work, double *variances)
{
    const ptrdiff_t n_wanted = task->n_wanted, stride = work->stride;
    const vec *wanted = work->basis + (task->n_columns - n_wanted) * stride;
    for (ptrdiff_t c = n_wanted - 1; c >= 0; c--) {
        vec *dual = memcpy(work->duals + c * stride, wanted + c * stride, work->size * sizeof(vec));
        const vec *overlaps = work->overlap + c * n_wanted;
        for (ptrdiff_t k = c + 1; k < n_wanted; k++)
            take_off(dual, overlaps[k], work->duals + k * stride, work->size);
        divide(dual, overlaps[c], work->size);
        v_store(variances + c * task->n_noises, dot_lanes(dual, dual, work->size));
    }
}

/* Write the coefficients and the residual sum of squares of one whitened row. */
static void fit_row(const regression_t *task, const work_t *work, const vec *row, double *coef,
                    double *rss)
{
    vec squares = dot_lanes(row, row, work->size);
    for (ptrdiff_t c = 0; c < task->n_columns; c++) {
        const vec explained = dot_lanes(row, work->basis + c * work->stride, work->size);
        squares = v_fnma(explained, explained, squares);
    }
    v_store(rss, squares);
    for (ptrdiff_t c = 0; c < task->n_wanted; c++)
        v_store(coef + c * task->n_noises, dot_lanes(row, work->duals + c * work->stride, work->size));
}

static void regress_lanes(const regression_t *task, const work_t *work, ptrdiff_t first)
{
    add_up_parts(task, work, first);
    memset(task->log_det + first, 0, WIDTH * sizeof(double));
    factorise(work, task->log_det + first);
    find_basis(task, work, task->log_det + first);
    find_duals(task, work, task->variances + first);
    for (ptrdiff_t r = 0; r < task->n_rows; r++) {
        if (r % PANEL == 0)
            load_panel(work, work->panel, task->rows + r * task->n, task->n_rows - r, task->n);
        fit_row(task, work, work->panel + r % PANEL * work->stride,
                task->coef + r * task->n_wanted * task->n_noises + first,
                task->rss + r * task->n_noises + first);
    }
}

status_e KERNEL(regress)(const regression_t *task, poll_t poll)
{
    filter_t *filter = KERNEL(open_filter)(poll);
    if (!filter)
        return NO_MEMORY;
    /* An odd stride keeps the rows of a panel apart in the cache. */
    work_t work = {.size = round_up(task->n), .stride = round_up(task->n) | 1};
    const ptrdiff_t n_basis = round_up(task->n_columns), n_wanted = task->n_wanted;
    const size_t count = (work.size + n_basis + n_wanted + PANEL) * work.stride + n_wanted * n_wanted;
    work.factor = (vec *)KERNEL(reserve)(filter, CLIENT, count * WIDTH);
    if (work.factor) {
        work.basis = work.factor + work.size * work.stride;
        work.duals = work.basis + n_basis * work.stride;
        work.panel = work.duals + n_wanted * work.stride;
        work.overlap = work.panel + PANEL * work.stride;
        const double effort = (double)work.size * work.size * (work.size + task->n_rows) * WIDTH / 2;
        for (ptrdiff_t first = 0; first < task->n_noises && KERNEL(spend)(filter, effort);
             first += WIDTH)
            regress_lanes(task, &work, first);
    }
    return KERNEL(close_filter)(filter);
}
