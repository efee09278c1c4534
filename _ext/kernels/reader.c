#include "reader.h"

static void add_holes(reader_t *reader, ptrdiff_t *slot, double count, int dipole)
{
    for (; count > 0; count--)
        reader->holes[reader->n_holes++] = (hole_t){(*slot)++, dipole};
}

void KERNEL(start_reader)(reader_t *reader, const grid_t *grid, int on_values, int fill)
{
    reader->grid = grid;
    reader->on_values = on_values;
    reader->n_holes = reader->stop_hole = 0;
    reader->elapsed = 0;

    ptrdiff_t slot = on_values;
    for (ptrdiff_t t = 0; fill && t < grid->n; t++, slot++) {
        add_holes(reader, &slot, grid->gaps ? grid->gaps[t] : 0, 0);
        add_holes(reader, &slot, grid->steps ? grid->steps[t] - 1 : 0, !on_values);
    }
}

void KERNEL(seek)(reader_t *reader, ptrdiff_t start, int count)
{
    const double *steps = reader->grid->steps;
    double *time = reader->time;

    reader->start = start;
    reader->count = count;
    reader->first_hole = reader->stop_hole;
    while (reader->stop_hole < reader->n_holes
           && reader->holes[reader->stop_hole].slot < start + count)
        reader->stop_hole++;

    if (reader->on_values && (!steps || reader->n_holes)) {
        for (int t = 0; t < count; t++)
            time[t] = (double)start + t;
    } else if (reader->on_values) {
        for (int t = 0; t < count; t++)
            time[t] = reader->elapsed += start + t ? steps[start + t - 1] : 0;
    } else if (steps) {
        for (int t = 0, hole = reader->first_hole; t <= count; t++, hole++) {
            const int stop = hole < reader->stop_hole ? (int)(reader->holes[hole].slot - start) : count;
            memcpy(time + t, steps + (start + t - hole), (stop - t) * sizeof(double));
            t = stop;
        }
    } else if (start == 0) {
        for (int t = 0; t < count; t++)
            time[t] = 1;
    }
}

/* out = values - (the values before them if `difference`, or else `origin`) - rough_drift time */
INLINE void subtract(const double *values, ptrdiff_t stride, const int difference, double origin,
                     double rough_drift, const double *time, int count, double *out)
{
    int t = 0;
    for (; stride == 1 && t + WIDTH <= count; t += WIDTH) {
        const vec base = difference ? v_load(values + t - 1) : v_set(origin);
        v_store(out + t, v_fnma(v_set(rough_drift), v_load(time + t), v_sub(v_load(values + t), base)));
    }
    for (; t < count; t++) {
        const double base = difference ? values[(t - 1) * stride] : origin;
        out[t] = (values[t * stride] - base) - rough_drift * time[t];
    }
}

/* Read `count` observed slots, of which the first is the `index`-th. */
static void read_run(const reader_t *reader, const double *row, ptrdiff_t stride, ptrdiff_t index,
                     double rough_drift, const double *time, int count, double *out)
{
    const int form = reader->grid->form, on_values = reader->on_values;
    if (form == FORM_PATH && index == 0 && count > 0) {
        *out++ = on_values ? 0 : row[0] - rough_drift * time[0];
        time++, index++, count--;
    }
    if (count == 0)
        return;
    if (form == FORM_INCREMENTS)
        subtract(row + index * stride, stride, 0, 0, rough_drift, time, count, out);
    else if (!on_values)
        subtract(row + (index + (form == FORM_LEVELS)) * stride, stride, 1, 0, rough_drift, time, count, out);
    else if (form == FORM_LEVELS)
        subtract(row + index * stride, stride, 0, row[0], rough_drift, time, count, out);
    else
        subtract(row + (index - 1) * stride, stride, 0, 0, rough_drift, time, count, out);
}

void KERNEL(read_row)(const reader_t *reader, const rows_t *rows, ptrdiff_t row, double rough_drift,
                      double *out)
{
    const double *values = rows->values + row * rows->row_stride;
    for (int t = 0, hole = reader->first_hole; t <= reader->count; t++, hole++) {
        const int at_hole = hole < reader->stop_hole;
        const int stop = at_hole ? (int)(reader->holes[hole].slot - reader->start) : reader->count;
        read_run(reader, values, rows->stride, reader->start + t - hole, rough_drift, reader->time + t,
                 stop - t, out + t);
        if (at_hole)
            out[stop] = 0;
        t = stop;
    }
}

void KERNEL(read_indicator)(const reader_t *reader, int hole, double *out)
{
    const ptrdiff_t t = reader->holes[hole].slot - reader->start;
    memset(out, 0, reader->count * sizeof(double));
    if (t >= 0)
        out[t] = 1;
    if (reader->holes[hole].dipole && t >= -1 && t + 1 < reader->count)
        out[t + 1] = -1;
}
