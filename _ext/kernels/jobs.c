/* Lists of jobs, each a noise and a row, taken through the filter in groups that share gains. */
#include <stdlib.h>

#include "factor.h"
#include "reader.h"

/* Consecutive jobs with the same noise and batch. */
typedef struct {
    reader_t reader;
    const jobs_t *jobs;
    filter_t *filter;
    system_t *system;
    const batch_t *batch;
    ptrdiff_t first, count;
} group_t;

static void open_jobs(group_t *group, const jobs_t *jobs, poll_t poll)
{
    group->jobs = jobs;
    group->batch = jobs->batches;
    group->first = group->count = 0;
    group->system = new_system(jobs->noises, ROWS);
    group->filter = group->system ? KERNEL(open_filter)(poll) : NULL;
}

static status_e close_jobs(group_t *group)
{
    free(group->system);
    return KERNEL(close_filter)(group->filter);
}

static int holds(const batch_t *batch, ptrdiff_t row)
{
    return row >= batch->first_row && row < batch->first_row + batch->rows.count;
}

/* Move to the next group and set up its system. Return whether there is one. */
static int next_group(group_t *group)
{
    const jobs_t *jobs = group->jobs;
    const ptrdiff_t first = group->first += group->count;
    if (!group->filter || group->filter->status != FINISHED || first == jobs->count)
        return 0;

    if (!holds(group->batch, jobs->row_of[first]))
        group->batch = find_batch(jobs, jobs->row_of[first]);
    const ptrdiff_t limit = MIN(jobs->count, first + MAX_ROWS);
    ptrdiff_t stop = first + 1;
    while (stop < limit && jobs->noise_of[stop] == jobs->noise_of[first]
           && holds(group->batch, jobs->row_of[stop]))
        stop++;
    group->count = stop - first;

    const grid_t *grid = &group->batch->grid;
    set_noise(group->system, jobs->noise_of[first], grid->unit);
    set_grid(group->system, grid, prefers_values(group->system, grid, grid->span));
    return 1;
}

/* The place of a job's row in its batch. */
static ptrdiff_t row_in_batch(const group_t *group, ptrdiff_t job)
{
    return group->jobs->row_of[group->first + job] - group->batch->first_row;
}

/* Whether indicator columns on the regular filter cost less than the irregular filter. Costs are
 * in columns: a hole is active for half of the series, and each row is reflected against it. */
static int fills_holes(const group_t *group)
{
    const grid_t *grid = &group->batch->grid;
    const double holes = grid->span - (double)grid->n, nodes = group->system->nodes;
    if (!grid->whole || holes > MAX_HOLES || group->system->exact_origin)
        return 0;
    const double rows = (double)group->count;
    const double regular = 3 + rows + holes * (0.7 + (holes / 2 + rows) / nodes);
    return grid->span * regular < (double)grid->n * (12 + 0.8 * nodes + rows);
}

typedef struct {
    double level, slope;
} line_t;

/* Rounding errs by about 1e-13 of the mean that is left in a row. On a long series of values, a
 * line through its two ends can miss by 1e5 standard errors, so it goes through means there. */
static line_t rough_line(const group_t *group, ptrdiff_t row)
{
    const batch_t *batch = group->batch;
    const grid_t *grid = &batch->grid;
    if (!group->system->on_values || grid->n < 8 * CHUNK)
        return (line_t){0, batch->rough_drift[row]};

    /* Values 1 to CHUNK after the origin, and the last CHUNK. */
    const ptrdiff_t stride = batch->rows.stride, skip = grid->form == FORM_LEVELS;
    const double *values = batch->rows.values + row * batch->rows.row_stride;
    const double origin = skip ? values[0] : 0;
    double early = 0, late = 0, early_time = 0, late_time = 0, since = 0, until = grid->span;
    for (ptrdiff_t t = 0, back = grid->n - 1; t < CHUNK; t++, back--) {
        early += values[(t + skip) * stride] - origin;
        late += values[(back + skip) * stride] - origin;
        early_time += since += grid->steps ? grid->steps[t] : 1;
        late_time += until;
        until -= grid->steps ? grid->steps[back] : 1;
    }
    const double slope = group->jobs->drift ? (late - early) / (late_time - early_time) : 0;
    return (line_t){(early - slope * early_time) / CHUNK, slope};
}

/* A QR factorisation that takes a chunk of rows at a time. Its columns are the indicators and the
 * intercept, which are nuisances, and then the drift and the design. */
typedef struct {
    ptrdiff_t size, n_nuisance;
    double *factor;       /* [size][size], by columns */
    double *head, *scale; /* of this chunk's reflection j: I - scale v v', v = (head, column) */
    double **column;      /* NULL for a column that is still 0 */
    double *tops;         /* [rows][size + 1]: a row's column of the factor, and its residual sum */
    line_t *lines;        /* [rows]: what is taken out of each first */
    double *own;          /* room for one job's factor */
    double *ramp;         /* the whitened time, if it needs no filter, or NULL */
    double information;   /* of the whitened constant so far */
} qr_t;

static int start_qr(qr_t *qr, const group_t *group, int has_ramp)
{
    const ptrdiff_t p = group->jobs->drift + group->batch->design.count;
    qr->n_nuisance = group->reader.n_holes + group->system->on_values;
    const ptrdiff_t size = qr->size = qr->n_nuisance + p;
    const size_t total = size * (size + 3) + group->count * (size + 3) + (p + 1) * (p + 1);

    double *memory = KERNEL(reserve)(group->filter, CLIENT, CHUNK + total);
    if (!memory)
        return 0;
    qr->ramp = has_ramp ? memory : NULL;
    qr->information = 0;
    qr->factor = memory + CHUNK;
    memset(qr->factor, 0, total * sizeof(double));
    qr->head = qr->factor + size * size;
    qr->scale = qr->head + size;
    qr->tops = qr->scale + size;
    qr->lines = (line_t *)(qr->tops + group->count * (size + 1));
    qr->own = (double *)(qr->lines + group->count);
    qr->column = (double **)(qr->own + (p + 1) * (p + 1));
    for (ptrdiff_t job = 0; job < group->count; job++)
        qr->lines[job] = rough_line(group, row_in_batch(group, job));
    return 1;
}

/* column += scale from. Return the product of the result with `next`, which may be itself. */
static double add_and_project(double *column, double scale, const double *from, const double *next,
                              int count)
{
    vec totals[4] = {v_set(0), v_set(0), v_set(0), v_set(0)};
    int t = 0;
    while (t + 4 * WIDTH <= count) {
        UNROLL for (int k = 0; k < 4; k++, t += WIDTH) {
            const vec sum = v_fma(v_set(scale), v_load(from + t), v_load(column + t));
            v_store(column + t, sum);
            totals[k] = v_fma(sum, v_load(next + t), totals[k]);
        }
    }
    add_scaled(column + t, scale, from + t, count - t);
    return v_sum(v_add(v_add(totals[0], totals[1]), v_add(totals[2], totals[3])))
           + dot(column + t, next + t, count - t);
}

/* Apply the first `stop` reflections to a column, whose part in the factor is `top`, and return
 * its sum of squares. Each pass over the column also finds what the next one needs. */
static double reflect(const qr_t *qr, ptrdiff_t stop, double *top, double *column, int count)
{
    const double *from = NULL;
    double multiple = 0;
    for (ptrdiff_t j = 0;; j++) {
        if (j < stop && qr->scale[j] == 0)
            continue;
        const double *next = j < stop ? qr->column[j] : column;
        const double product = from ? add_and_project(column, multiple, from, next, count)
                                    : dot(column, next, count);
        if (j == stop)
            return product;
        multiple = -qr->scale[j] * (qr->head[j] * top[j] + product);
        top[j] += multiple * qr->head[j];
        from = next;
    }
}

static void factor_chunk(qr_t *qr, int count)
{
    for (ptrdiff_t j = 0; j < qr->size; j++) {
        double *top = qr->factor + j * qr->size, *column = qr->column[j];
        qr->scale[j] = 0;
        if (!column)
            continue;
        const double square = reflect(qr, j, top, column, count);
        if (square == 0)
            continue;
        const double norm = copysign(sqrt(top[j] * top[j] + square), top[j]);
        qr->head[j] = top[j] + norm;
        qr->scale[j] = 1 / (norm * qr->head[j]);
        top[j] = -norm;
    }
}

/* Fill the filter's shared columns, with the indicators last, and list them in the QR's order. */
static void read_columns(group_t *group, qr_t *qr)
{
    const reader_t *reader = &group->reader;
    const rows_t *design = &group->batch->design;
    filter_t *filter = group->filter;
    double **column = qr->column + reader->n_holes;
    ptrdiff_t shared = 0;

    if (reader->on_values || group->jobs->drift)
        *column++ = filter->columns;
    if (qr->ramp)
        *column++ = qr->ramp;
    else if (reader->on_values && group->jobs->drift)
        *column++ = memcpy(shared_column(filter, shared++), reader->time,
                           reader->count * sizeof(double));
    for (ptrdiff_t i = 0; i < design->count; i++) {
        *column = shared_column(filter, shared++);
        KERNEL(read_row)(reader, design, i, 0, *column++);
    }
    for (int hole = 0; hole < reader->stop_hole; hole++) {
        qr->column[hole] = shared_column(filter, shared++);
        KERNEL(read_indicator)(reader, hole, qr->column[hole]);
    }
    for (int hole = reader->stop_hole; hole < reader->n_holes; hole++)
        qr->column[hole] = NULL;
    filter->n_active = shared;
}

/* If the covariance is Toeplitz, the whitened time follows from the whitened constant c, as
 * (t c[t] + the sum of c^2 before t, over c[t]) / 2. */
static void whiten_time(qr_t *qr, const filter_t *filter)
{
    const double *one = filter->columns, start = (double)filter->start, before = qr->information;
    double *ramp = qr->ramp, added = 0;
    for (int t = 0; t < filter->count; t++) {
        ramp[t] = before + added;
        added += one[t] * one[t];
    }
    for (int t = 0; t < filter->count; t++)
        ramp[t] = ((start + t) * one[t] + ramp[t] / one[t]) / 2;
    qr->information += added;
}

/* Guess that the jobs from `first` take consecutive rows, and name those as upcoming. */
static void announce_rows(const group_t *group, ptrdiff_t first)
{
    const rows_t *rows = &group->batch->rows;
    filter_t *filter = group->filter;
    filter->upcoming.count = 0;
    if (first >= group->count || filter->start + filter->count > group->batch->grid.n + 1)
        return;
    const ptrdiff_t row = row_in_batch(group, first);
    filter->upcoming = *rows;
    filter->upcoming.values += row * rows->row_stride + filter->start * rows->stride;
    filter->upcoming.count = MIN(LANES, rows->count - row);
}

static void reduce_chunk(group_t *group, qr_t *qr)
{
    const batch_t *batch = group->batch;
    filter_t *filter = group->filter;
    const int count = filter->count;

    read_columns(group, qr);
    for (ptrdiff_t first = 0; first < group->count; first += filter->group) {
        const ptrdiff_t size = MIN(filter->group, group->count - first);
        for (ptrdiff_t i = 0; i < size; i++) {
            const line_t line = qr->lines[first + i];
            double *column = row_column(filter, i);
            KERNEL(read_row)(&group->reader, &batch->rows, row_in_batch(group, first + i),
                             line.slope, column);
            for (int t = 0; line.level != 0 && t < count; t++)
                column[t] -= line.level;
        }
        announce_rows(group, first + size);
        KERNEL(filter_rows)(filter, first);
        if (first == 0 && qr->ramp)
            whiten_time(qr, filter);
        if (first == 0)
            factor_chunk(qr, count);
        for (ptrdiff_t i = 0; i < size; i++) {
            double *top = qr->tops + (first + i) * (qr->size + 1);
            top[qr->size] += reflect(qr, qr->size, top, row_column(filter, i), count);
        }
    }
}

/* Drop the nuisances, restore the rough drift and the time unit, and add each job to its target. */
static void add_to_targets(const group_t *group, const qr_t *qr, const ptrdiff_t *target_of,
                           double *factor, double *log_det)
{
    const ptrdiff_t skip = qr->n_nuisance, p = qr->size - skip, size = p + 1;
    double *own = qr->own, own_log_det = group->filter->log_det;
    for (ptrdiff_t j = 0; j < skip; j++)
        own_log_det += 2 * log(fabs(qr->factor[j * qr->size + j]));

    for (ptrdiff_t job = 0; job < group->count; job++) {
        const double *top = qr->tops + job * (qr->size + 1);
        for (ptrdiff_t i = 0; i < p; i++) {
            for (ptrdiff_t j = i; j < p; j++)
                own[i * size + j] = qr->factor[(skip + j) * qr->size + skip + i];
            own[i * size + p] = top[skip + i];
        }
        own[p * size + p] = sqrt(top[qr->size]);
        if (group->jobs->drift)
            restore_drift(own, size, qr->lines[job].slope, group->batch->grid.unit);
        const ptrdiff_t target = target_of[group->first + job];
        add_factor(factor + target * size * size, own, size);
        log_det[target] += own_log_det;
    }
}

status_e KERNEL(reduce)(const jobs_t *jobs, const ptrdiff_t *target_of, double *factor,
                        double *log_det, poll_t poll)
{
    ALIGNED group_t group;
    for (open_jobs(&group, jobs, poll); next_group(&group);) {
        const int on_values = group.system->on_values, fill = fills_holes(&group);
        grid_t grid = group.batch->grid;
        KERNEL(start_reader)(&group.reader, &group.batch->grid, on_values,
                             fill && grid.span > (double)grid.n);
        if (fill) {
            grid.steps = grid.gaps = NULL;
            grid.n += group.reader.n_holes;
        }

        const int has_time = on_values && jobs->drift;
        const int has_ramp = has_time && is_toeplitz(group.system, &grid);
        const plan_t plan = {
            .n_rows = group.count,
            .n_shared = has_time - has_ramp + group.batch->design.count + group.reader.n_holes,
        };
        qr_t qr;
        if (!KERNEL(start_filter)(group.filter, group.system, &grid, plan)
            || !start_qr(&qr, &group, has_ramp))
            break;
        while (KERNEL(next_chunk)(group.filter)) {
            KERNEL(seek)(&group.reader, group.filter->start, group.filter->count);
            reduce_chunk(&group, &qr);
        }
        add_to_targets(&group, &qr, target_of, factor, log_det);
    }
    return close_jobs(&group);
}

/* The whitened increments are the recursive residuals of the whitened values about an intercept. */
typedef struct {
    double weight[CHUNK], scale[CHUNK], information;
} intercept_t;

static void follow_intercept(intercept_t *intercept, const filter_t *filter)
{
    for (int t = 0; t < filter->count; t++) {
        const double one = filter->columns[t], before = intercept->information;
        intercept->information += one * one;
        intercept->weight[t] = before > 0 ? one / before : 0;
        intercept->scale[t] = sqrt(before / intercept->information);
    }
}

static void remove_intercept(const intercept_t *intercept, const filter_t *filter, double *cross,
                             double *white)
{
    double total = *cross;
    for (int t = 0; t < filter->count; t++) {
        const double value = white[t];
        white[t] = (value - intercept->weight[t] * total) * intercept->scale[t];
        total += filter->columns[t] * value;
    }
    *cross = total;
}

/* `work` holds a chunk of each regressor, and then each row's product with the intercept. */
static void whiten_chunk(group_t *group, const double *coef, intercept_t *intercept, double *work,
                         double *out)
{
    const batch_t *batch = group->batch;
    filter_t *filter = group->filter;
    const ptrdiff_t n_design = batch->design.count, drift = group->jobs->drift;
    const int on_values = group->reader.on_values, skip = on_values && filter->start == 0;
    double *cross = work + n_design * CHUNK;

    for (ptrdiff_t j = 0; j < n_design; j++)
        KERNEL(read_row)(&group->reader, &batch->design, j, 0, work + j * CHUNK);
    for (ptrdiff_t first = 0; first < group->count; first += filter->group) {
        const ptrdiff_t size = MIN(filter->group, group->count - first);
        for (ptrdiff_t i = 0; i < size; i++) {
            const double *own = coef + (group->first + first + i) * (drift + n_design);
            KERNEL(read_row)(&group->reader, &batch->rows, row_in_batch(group, first + i),
                             drift ? own[0] * batch->grid.unit : 0, row_column(filter, i));
            for (ptrdiff_t j = 0; j < n_design; j++)
                add_scaled(row_column(filter, i), -own[drift + j], work + j * CHUNK, filter->count);
        }
        KERNEL(filter_rows)(filter, first);
        if (on_values && first == 0)
            follow_intercept(intercept, filter);
        for (ptrdiff_t i = 0; i < size; i++) {
            double *white = row_column(filter, i);
            if (on_values)
                remove_intercept(intercept, filter, cross + first + i, white);
            memcpy(out + (first + i) * batch->grid.n + (filter->start + skip - on_values),
                   white + skip, (filter->count - skip) * sizeof(double));
        }
    }
}

status_e KERNEL(residuals)(const jobs_t *jobs, const double *coef, double *out, poll_t poll)
{
    ALIGNED group_t group;
    intercept_t intercept;
    for (open_jobs(&group, jobs, poll); next_group(&group);) {
        const grid_t *grid = &group.batch->grid;
        const size_t regressors = group.batch->design.count * CHUNK;
        double *work = KERNEL(reserve)(group.filter, CLIENT, regressors + group.count);
        if (!KERNEL(start_filter)(group.filter, group.system, grid, (plan_t){.n_rows = group.count}))
            break;
        memset(work + regressors, 0, group.count * sizeof(double));
        intercept.information = 0;

        KERNEL(start_reader)(&group.reader, grid, group.system->on_values, 0);
        while (KERNEL(next_chunk)(group.filter)) {
            KERNEL(seek)(&group.reader, group.filter->start, group.filter->count);
            whiten_chunk(&group, coef, &intercept, work, out);
        }
        out += group.count * grid->n;
    }
    return close_jobs(&group);
}
