#include "factor.h"

#include <math.h>

static void rotate(double *kept, double *row, ptrdiff_t count)
{
    const double norm = sqrt(kept[0] * kept[0] + row[0] * row[0]);
    if (norm == 0)
        return;
    const double cosine = kept[0] / norm, sine = row[0] / norm;
    kept[0] = norm;
    for (ptrdiff_t k = 1; k < count; k++) {
        const double old = kept[k];
        kept[k] = cosine * old + sine * row[k];
        row[k] = cosine * row[k] - sine * old;
    }
}

static void swap(double *kept, double *row, ptrdiff_t count)
{
    for (ptrdiff_t k = 0; k < count; k++) {
        const double old = kept[k];
        kept[k] = row[k];
        row[k] = old;
    }
}

void add_factor(double *total, double *addend, ptrdiff_t size)
{
    for (ptrdiff_t i = 0; i < size; i++) {
        for (ptrdiff_t j = i; j < size; j++) {
            double *kept = total + j * size + j, *row = addend + i * size + j;
            if (row[0] != 0)
                (kept[0] == 0 ? swap : rotate)(kept, row, size - j);
        }
    }
}
