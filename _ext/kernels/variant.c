#include "variant.h"

#define QUOTE_(name) #name
#define QUOTE(name) QUOTE_(name)

const kernels_t KERNEL(kernels) = {
    .name = QUOTE(VARIANT),
    .multiple = ROWS,
    .levinson = KERNEL(levinson),
    .reduce = KERNEL(reduce),
    .reduce_in_lanes = KERNEL(reduce_in_lanes),
    .residuals = KERNEL(residuals),
    .transform = KERNEL(transform),
    .invert = KERNEL(invert),
    .roll = KERNEL(roll),
    .tangent = KERNEL(tangent),
    .survey = KERNEL(survey),
    .regress = KERNEL(regress),
};
