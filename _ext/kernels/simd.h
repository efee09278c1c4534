/* A vector of WIDTH doubles and the few operations that the kernels need.
 *
 * The build compiles each kernel once for each instruction set. Intrinsics are used, and not
 * the compiler's vectoriser, so that GCC, Clang and MSVC all emit the same loops.
 *
 * v_fma(a, b, c) = c + a b, and v_fnma(a, b, c) = c - a b.
 * v_equal(a, b) is 1 in the lanes where they are equal, and 0 in the others.
 * v_exponent(a) moves the low bits of each lane into its exponent field.
 * v_transpose(m) transposes the square of WIDTH vectors at m.
 */
#ifndef MMFBM_SIMD_H
#define MMFBM_SIMD_H

#include <stddef.h>

#if defined(_MSC_VER) && !defined(__clang__)
#define INLINE static __forceinline
#define ALIGNED __declspec(align(64))
#define UNROLL
#define ROLLED
#define PREFETCH(address) ((void)(address))
#else
#define INLINE static inline __attribute__((always_inline))
#define ALIGNED __attribute__((aligned(64)))
#define UNROLL _Pragma("GCC unroll 20")
#define ROLLED _Pragma("GCC unroll 2")
#define PREFETCH(address) __builtin_prefetch(address, 0, 2)
#endif

#if defined(MMFBM_AVX512)
#include <immintrin.h>
#define WIDTH 8
typedef __m512d vec;
#define v_set _mm512_set1_pd
#define v_load _mm512_loadu_pd
#define v_store _mm512_storeu_pd
#define v_add _mm512_add_pd
#define v_sub _mm512_sub_pd
#define v_mul _mm512_mul_pd
#define v_div _mm512_div_pd
#define v_sqrt _mm512_sqrt_pd
#define v_min _mm512_min_pd
#define v_max _mm512_max_pd
#define v_abs _mm512_abs_pd
#define v_equal(a, b) _mm512_maskz_mov_pd(_mm512_cmp_pd_mask(a, b, _CMP_EQ_OQ), v_set(1))
#define v_fma _mm512_fmadd_pd
#define v_fnma _mm512_fnmadd_pd
#define v_sum _mm512_reduce_add_pd
#define v_exponent(a) _mm512_castsi512_pd(_mm512_slli_epi64(_mm512_castpd_si512(a), 52))
INLINE void v_transpose(vec *m)
{
    vec pairs[8], quads[8];
    UNROLL for (int i = 0; i < 8; i += 2) {
        pairs[i] = _mm512_unpacklo_pd(m[i], m[i + 1]);
        pairs[i + 1] = _mm512_unpackhi_pd(m[i], m[i + 1]);
    }
    UNROLL for (int i = 0; i < 4; i++) {
        const int k = i / 2 * 4 + i % 2;
        quads[k] = _mm512_shuffle_f64x2(pairs[k], pairs[k + 2], 0x88);
        quads[k + 2] = _mm512_shuffle_f64x2(pairs[k], pairs[k + 2], 0xdd);
    }
    UNROLL for (int i = 0; i < 4; i++) {
        m[i] = _mm512_shuffle_f64x2(quads[i], quads[i + 4], 0x88);
        m[i + 4] = _mm512_shuffle_f64x2(quads[i], quads[i + 4], 0xdd);
    }
}

#elif defined(MMFBM_AVX2)
#include <immintrin.h>
#define WIDTH 4
typedef __m256d vec;
#define v_set _mm256_set1_pd
#define v_load _mm256_loadu_pd
#define v_store _mm256_storeu_pd
#define v_add _mm256_add_pd
#define v_sub _mm256_sub_pd
#define v_mul _mm256_mul_pd
#define v_div _mm256_div_pd
#define v_sqrt _mm256_sqrt_pd
#define v_min _mm256_min_pd
#define v_max _mm256_max_pd
#define v_abs(a) _mm256_andnot_pd(v_set(-0.0), a)
#define v_equal(a, b) _mm256_and_pd(_mm256_cmp_pd(a, b, _CMP_EQ_OQ), v_set(1))
#define v_fma _mm256_fmadd_pd
#define v_fnma _mm256_fnmadd_pd
#define v_exponent(a) _mm256_castsi256_pd(_mm256_slli_epi64(_mm256_castpd_si256(a), 52))
INLINE double v_sum(vec a)
{
    __m128d half = _mm_add_pd(_mm256_castpd256_pd128(a), _mm256_extractf128_pd(a, 1));
    return _mm_cvtsd_f64(_mm_add_sd(half, _mm_unpackhi_pd(half, half)));
}
INLINE void v_transpose(vec *m)
{
    const vec even_top = _mm256_unpacklo_pd(m[0], m[1]), odd_top = _mm256_unpackhi_pd(m[0], m[1]);
    const vec even_low = _mm256_unpacklo_pd(m[2], m[3]), odd_low = _mm256_unpackhi_pd(m[2], m[3]);
    m[0] = _mm256_permute2f128_pd(even_top, even_low, 0x20);
    m[1] = _mm256_permute2f128_pd(odd_top, odd_low, 0x20);
    m[2] = _mm256_permute2f128_pd(even_top, even_low, 0x31);
    m[3] = _mm256_permute2f128_pd(odd_top, odd_low, 0x31);
}

#elif defined(__x86_64__) || defined(_M_X64)
#include <emmintrin.h>
#define WIDTH 2
typedef __m128d vec;
#define v_set _mm_set1_pd
#define v_load _mm_loadu_pd
#define v_store _mm_storeu_pd
#define v_add _mm_add_pd
#define v_sub _mm_sub_pd
#define v_mul _mm_mul_pd
#define v_div _mm_div_pd
#define v_sqrt _mm_sqrt_pd
#define v_min _mm_min_pd
#define v_max _mm_max_pd
#define v_abs(a) _mm_andnot_pd(v_set(-0.0), a)
#define v_equal(a, b) _mm_and_pd(_mm_cmpeq_pd(a, b), v_set(1))
#define v_fma(a, b, c) _mm_add_pd(c, _mm_mul_pd(a, b))
#define v_fnma(a, b, c) _mm_sub_pd(c, _mm_mul_pd(a, b))
#define v_exponent(a) _mm_castsi128_pd(_mm_slli_epi64(_mm_castpd_si128(a), 52))
INLINE double v_sum(vec a) { return _mm_cvtsd_f64(_mm_add_sd(a, _mm_unpackhi_pd(a, a))); }
INLINE void v_transpose(vec *m)
{
    const vec first = _mm_unpacklo_pd(m[0], m[1]);
    m[1] = _mm_unpackhi_pd(m[0], m[1]);
    m[0] = first;
}

#elif defined(__aarch64__) || defined(_M_ARM64)
#include <arm_neon.h>
#define WIDTH 2
typedef float64x2_t vec;
#define v_set vdupq_n_f64
#define v_load vld1q_f64
#define v_store vst1q_f64
#define v_add vaddq_f64
#define v_sub vsubq_f64
#define v_mul vmulq_f64
#define v_div vdivq_f64
#define v_sqrt vsqrtq_f64
#define v_min vminq_f64
#define v_max vmaxq_f64
#define v_abs vabsq_f64
#define v_equal(a, b) vbslq_f64(vceqq_f64(a, b), v_set(1), v_set(0))
#define v_fma(a, b, c) vfmaq_f64(c, a, b)
#define v_fnma(a, b, c) vfmsq_f64(c, a, b)
#define v_sum vaddvq_f64
#define v_exponent(a) vreinterpretq_f64_u64(vshlq_n_u64(vreinterpretq_u64_f64(a), 52))
INLINE void v_transpose(vec *m)
{
    const vec first = vzip1q_f64(m[0], m[1]);
    m[1] = vzip2q_f64(m[0], m[1]);
    m[0] = first;
}

#else
#include <math.h>
#include <stdint.h>
#define WIDTH 1
typedef double vec;
#define v_set(a) ((double)(a))
#define v_load(p) (*(p))
#define v_store(p, a) (*(p) = (a))
#define v_add(a, b) ((a) + (b))
#define v_sub(a, b) ((a) - (b))
#define v_mul(a, b) ((a) * (b))
#define v_div(a, b) ((a) / (b))
#define v_sqrt sqrt
#define v_fma(a, b, c) ((c) + (a) * (b))
#define v_fnma(a, b, c) ((c) - (a) * (b))
#define v_sum(a) (a)
#define v_transpose(m) ((void)(m))
#define v_equal(a, b) ((double)((a) == (b)))
INLINE vec v_min(vec a, vec b) { return a < b ? a : b; }
INLINE vec v_max(vec a, vec b) { return a > b ? a : b; }
INLINE vec v_abs(vec a) { return v_max(a, -a); }
INLINE vec v_exponent(vec a)
{
    union { double value; uint64_t bits; } lane = {a};
    lane.bits <<= 52;
    return lane.value;
}
#endif

/* (1 - loss) a. Forming 1 - loss first would round the slowest rates away. */
INLINE vec v_decay(vec loss, vec a) { return v_fnma(loss, a, a); }

/* 1 - exp(-x) for x > -1, to about one unit in the last place. */
INLINE vec v_loss(vec x)
{
    static const double taylor[] = {
        1 / 6227020800., 1 / 479001600., 1 / 39916800., 1 / 3628800., 1 / 362880., 1 / 40320.,
        1 / 5040., 1 / 720., 1 / 120., 1 / 24., 1 / 6., 1 / 2.};
    /* Adding this rounds to an integer and leaves it, with the exponent bias, in the low bits. */
    const vec rounder = v_set(6755399441055744. + 1023);

    x = v_min(x, v_set(40));
    vec rounded = v_fnma(x, v_set(1.4426950408889634), rounder);
    vec halvings = v_sub(rounder, rounded);
    vec rest = v_sub(v_mul(halvings, v_set(6.93147180369123816490e-1)), x);
    rest = v_fma(halvings, v_set(1.90821492927058770002e-10), rest);

    vec series = v_set(taylor[0]);
    for (int i = 1; i < 12; i++)
        series = v_fma(series, rest, v_set(taylor[i]));
    vec excess = v_fma(v_mul(series, rest), rest, rest);
    vec scale = v_exponent(rounded);
    return v_fnma(scale, excess, v_sub(v_set(1), scale));
}

INLINE double dot(const double *a, const double *b, ptrdiff_t n)
{
    vec even = v_set(0), odd = v_set(0);
    ptrdiff_t i = 0;
    for (; i + 2 * WIDTH <= n; i += 2 * WIDTH) {
        even = v_fma(v_load(a + i), v_load(b + i), even);
        odd = v_fma(v_load(a + i + WIDTH), v_load(b + i + WIDTH), odd);
    }
    if (i + WIDTH <= n) {
        even = v_fma(v_load(a + i), v_load(b + i), even);
        i += WIDTH;
    }
    double total = v_sum(v_add(even, odd));
    for (; i < n; i++)
        total += a[i] * b[i];
    return total;
}

#endif
