#include "variant.h"

#define QUOTE_(name) #name
#define QUOTE(name) QUOTE_(name)

const kernels_t KERNEL(kernels) = {
    .name = QUOTE(VARIANT),
    .block = BLOCK,
    .lanes = TILE * WIDTH,
    .levinson = KERNEL(levinson),
    .filter_row = KERNEL(filter_row),
    .pack_gains = KERNEL(pack_gains),
    .sweep = KERNEL(sweep),
    .predict = KERNEL(predict),
    .tangent = KERNEL(tangent),
};
