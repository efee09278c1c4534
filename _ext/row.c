/* One row through a state-space filter, a cache-sized chunk at a time. */
#include "variant.h"

static void read_chunk(const filter_t *filter, const rows_t *row, ptrdiff_t start, int count,
                       double *value)
{
    const double *input = row->input + start * row->stride;
    const double shift = row->shift[0];
    if (filter->steps)
        for (int t = 0; t < count; t++)
            value[t] = input[t * row->stride] - shift * filter->steps[start + t];
    else
        for (int t = 0; t < count; t++)
            value[t] = input[t * row->stride] - shift;
}

static void add_products(chunk_t *chunk, int count, double *totals)
{
    vec information = v_set(0), cross = v_set(0), square = v_set(0);
    for (int t = count; t % WIDTH; t++)
        chunk->value[t] = chunk->precision[t] = chunk->drift[t] = 0;
    for (int t = 0; t < count; t += WIDTH) {
        const vec precision = v_load(chunk->precision + t);
        const vec value = v_load(chunk->value + t), drift = v_load(chunk->drift + t);
        const vec weighted = v_mul(value, precision);
        information = v_fma(v_mul(drift, precision), drift, information);
        cross = v_fma(weighted, drift, cross);
        square = v_fma(weighted, value, square);
    }
    totals[INFORMATION] += v_sum(information);
    totals[CROSS] += v_sum(cross);
    totals[SQUARE] += v_sum(square);
}

void KERNEL(filter_row)(const filter_t *filter, const rows_t *row, task_e task, double *drift,
                        double *totals)
{
    advance_t *advance = filter->steps ? KERNEL(kalman) : KERNEL(chandrasekhar);
    ALIGNED chunk_t chunk;

    for (ptrdiff_t start = 0; start < filter->n; start += CHUNK) {
        const int count = (int)MIN(CHUNK, filter->n - start);
        read_chunk(filter, row, start, count, chunk.value);
        totals[LOG_DET] += advance(filter, start, count, task == COLOUR, &chunk, NULL);

        if (task == REDUCE) {
            add_products(&chunk, count, totals);
        } else if (task == COLOUR) {
            memcpy(row->output + start, chunk.value, count * sizeof(double));
        } else {
            for (int t = 0; t < count; t++) {
                const double scale = sqrt(chunk.precision[t]);
                row->output[start + t] = chunk.value[t] * scale;
                drift[start + t] = chunk.drift[t] * scale;
            }
        }
    }
}
