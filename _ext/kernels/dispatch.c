/* Which kernels can this processor run? CPUID is read directly, because target_clones needs
 * ifunc, which musl lacks, and __builtin_cpu_supports does not link everywhere. */
#include "kernels.h"

extern const kernels_t kernels_baseline;

#ifdef MMFBM_X86_VARIANTS
extern const kernels_t kernels_avx2, kernels_avx512;

enum { EAX, EBX, ECX, EDX };

#if defined(_MSC_VER) && !defined(__clang__)
#include <intrin.h>
static void cpuid(int leaf, unsigned *out) { __cpuidex((int *)out, leaf, 0); }
static unsigned saved_registers(void) { return (unsigned)_xgetbv(0); }
#else
#include <cpuid.h>
static void cpuid(int leaf, unsigned *out)
{
    __cpuid_count(leaf, 0, out[EAX], out[EBX], out[ECX], out[EDX]);
}
static unsigned saved_registers(void)
{
    unsigned low, high;
    __asm__ volatile("xgetbv" : "=a"(low), "=d"(high) : "c"(0));
    return low;
}
#endif

static int has(unsigned bits, unsigned wanted) { return (bits & wanted) == wanted; }

static int count_supported(void)
{
    const unsigned fma_xsave_avx = 1u << 12 | 1u << 27 | 1u << 28;
    /* Compilers may also emit BMI beside AVX2, and DQ, CD, BW and VL beside AVX-512F. */
    const unsigned avx2 = 1u << 3 | 1u << 5 | 1u << 8;
    const unsigned avx512 = 1u << 16 | 1u << 17 | 1u << 28 | 1u << 30 | 1u << 31;
    unsigned id[4];

    cpuid(0, id);
    if (id[EAX] < 7)
        return 1;
    cpuid(1, id);
    if (!has(id[ECX], fma_xsave_avx))
        return 1;
    unsigned saved = saved_registers(); /* the operating system must save the wide registers */
    cpuid(7, id);
    if (!has(saved, 0x06) || !has(id[EBX], avx2))
        return 1;
    return has(saved, 0xe6) && has(id[EBX], avx512) ? 3 : 2;
}

const kernels_t *supported_kernels(int index)
{
    const kernels_t *all[] = {&kernels_baseline, &kernels_avx2, &kernels_avx512};
    return index < count_supported() ? all[index] : NULL;
}
#else
const kernels_t *supported_kernels(int index) { return index == 0 ? &kernels_baseline : NULL; }
#endif
