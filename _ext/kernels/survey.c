/* One pass over a row's changes, which clears most rows of holding a bad value. */
#include "variant.h"

typedef struct {
    vec largest, sum, squares, ties;
} lanes_t;

INLINE void take(lanes_t *lanes, const double *values, vec expected)
{
    const vec later = v_load(values + 1), earlier = v_load(values);
    const vec size = v_abs(v_sub(v_sub(later, earlier), expected));
    lanes->largest = v_max(lanes->largest, size);
    lanes->sum = v_add(lanes->sum, size);
    lanes->squares = v_fma(size, size, lanes->squares);
    lanes->ties = v_add(lanes->ties, v_equal(later, earlier));
}

void KERNEL(survey)(const double *values, ptrdiff_t n, double expected, survey_t *total)
{
    lanes_t even = {v_set(0), v_set(0), v_set(0), v_set(0)}, odd = even;
    ptrdiff_t t = 0;
    for (; t + 2 * WIDTH <= n; t += 2 * WIDTH) {
        take(&even, values + t, v_set(expected));
        take(&odd, values + t + WIDTH, v_set(expected));
    }

    double largest[WIDTH];
    v_store(largest, v_max(even.largest, odd.largest));
    for (int lane = 0; lane < WIDTH; lane++)
        total->largest = MAX(total->largest, largest[lane]);
    total->sum += v_sum(v_add(even.sum, odd.sum));
    total->squares += v_sum(v_add(even.squares, odd.squares));
    total->ties += v_sum(v_add(even.ties, odd.ties));
    for (; t < n; t++)
        survey_one(total, values[t + 1] - values[t] - expected, values[t + 1] == values[t]);
}
