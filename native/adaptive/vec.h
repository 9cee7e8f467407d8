/* Sixteen 16-bit lanes. The pixel kernels are written once in these operations and compiled for each CPU level.
 * The plain version defines the answer: sums wrap, and v_mul rounds a Q15 product to nearest, ties up. */
#pragma once
#include <stdint.h>
#include <string.h>

#define LANES 16
#define INLINE static inline __attribute__((always_inline))

#if defined(SR_X86)
#include <immintrin.h>
typedef __m256i vec;
typedef __m256i vsum;
INLINE vec v_load(const int16_t *p) { return _mm256_loadu_si256((const __m256i *)p); }
INLINE void v_store(void *p, vec a) { _mm256_storeu_si256((__m256i *)p, a); }
INLINE vec v_set(int a) { return _mm256_set1_epi16((int16_t)a); }
INLINE vec v_add(vec a, vec b) { return _mm256_add_epi16(a, b); }
INLINE vec v_sub(vec a, vec b) { return _mm256_sub_epi16(a, b); }
INLINE vec v_mul(vec a, vec b) { return _mm256_mulhrs_epi16(a, b); }
INLINE vec v_min(vec a, vec b) { return _mm256_min_epi16(a, b); }
INLINE vec v_max(vec a, vec b) { return _mm256_max_epi16(a, b); }
INLINE vec v_and(vec a, vec b) { return _mm256_and_si256(a, b); }
INLINE vec v_abs(vec a) { return _mm256_abs_epi16(a); }
INLINE vec v_shl(vec a, int n) { return _mm256_slli_epi16(a, n); }
INLINE vsum s_zero(void) { return _mm256_setzero_si256(); }
INLINE vsum s_dot(vsum s, vec a, vec b) { return _mm256_add_epi32(s, _mm256_madd_epi16(a, b)); }
INLINE int32_t s_total(vsum s) {
    __m128i t = _mm_add_epi32(_mm256_castsi256_si128(s), _mm256_extracti128_si256(s, 1));
    t = _mm_add_epi32(t, _mm_shuffle_epi32(t, 0x4e));
    return _mm_cvtsi128_si32(_mm_add_epi32(t, _mm_shuffle_epi32(t, 0xb1)));
}

#elif defined(SR_NEON)
#include <arm_neon.h>
typedef struct { int16x8_t lo, hi; } vec;
typedef int32x4_t vsum;
#define HALVES(name, op) INLINE vec name(vec a, vec b) { return (vec){op(a.lo, b.lo), op(a.hi, b.hi)}; }
INLINE vec v_load(const int16_t *p) { return (vec){vld1q_s16(p), vld1q_s16(p + 8)}; }
INLINE void v_store(void *p, vec a) { vst1q_s16((int16_t *)p, a.lo); vst1q_s16((int16_t *)p + 8, a.hi); }
INLINE vec v_set(int a) { return (vec){vdupq_n_s16((int16_t)a), vdupq_n_s16((int16_t)a)}; }
HALVES(v_add, vaddq_s16)
HALVES(v_sub, vsubq_s16)
HALVES(v_mul, vqrdmulhq_s16) /* differs only for -32768 * -32768, which no kernel forms */
HALVES(v_min, vminq_s16)
HALVES(v_max, vmaxq_s16)
HALVES(v_and, vandq_s16)
HALVES(v_shift, vshlq_s16)
INLINE vec v_abs(vec a) { return (vec){vabsq_s16(a.lo), vabsq_s16(a.hi)}; }
INLINE vec v_shl(vec a, int n) { return v_shift(a, v_set(n)); }
INLINE vsum s_zero(void) { return vdupq_n_s32(0); }
INLINE vsum s_dot(vsum s, vec a, vec b) {
    s = vmlal_high_s16(vmlal_s16(s, vget_low_s16(a.lo), vget_low_s16(b.lo)), a.lo, b.lo);
    return vmlal_high_s16(vmlal_s16(s, vget_low_s16(a.hi), vget_low_s16(b.hi)), a.hi, b.hi);
}
INLINE int32_t s_total(vsum s) { return vaddvq_s32(s); }

#elif defined(SR_WASM)
#include <wasm_simd128.h>
typedef struct { v128_t lo, hi; } vec;
typedef v128_t vsum;
#define HALVES(name, op) INLINE vec name(vec a, vec b) { return (vec){op(a.lo, b.lo), op(a.hi, b.hi)}; }
INLINE vec v_load(const int16_t *p) { return (vec){wasm_v128_load(p), wasm_v128_load(p + 8)}; }
INLINE void v_store(void *p, vec a) { wasm_v128_store(p, a.lo); wasm_v128_store((int16_t *)p + 8, a.hi); }
INLINE vec v_set(int a) { return (vec){wasm_i16x8_splat((int16_t)a), wasm_i16x8_splat((int16_t)a)}; }
HALVES(v_add, wasm_i16x8_add)
HALVES(v_sub, wasm_i16x8_sub)
#if defined(__wasm_relaxed_simd__) /* either differs only for -32768 * -32768, which no kernel forms */
HALVES(v_mul, wasm_i16x8_relaxed_q15mulr)
#else
HALVES(v_mul, wasm_i16x8_q15mulr_sat)
#endif
HALVES(v_min, wasm_i16x8_min)
HALVES(v_max, wasm_i16x8_max)
HALVES(v_and, wasm_v128_and)
INLINE vec v_abs(vec a) { return (vec){wasm_i16x8_abs(a.lo), wasm_i16x8_abs(a.hi)}; }
INLINE vec v_shl(vec a, int n) { return (vec){wasm_i16x8_shl(a.lo, n), wasm_i16x8_shl(a.hi, n)}; }
INLINE vsum s_zero(void) { return wasm_i32x4_splat(0); }
INLINE vsum s_dot(vsum s, vec a, vec b) {
    return wasm_i32x4_add(s, wasm_i32x4_add(wasm_i32x4_dot_i16x8(a.lo, b.lo), wasm_i32x4_dot_i16x8(a.hi, b.hi)));
}
INLINE int32_t s_total(vsum s) {
    s = wasm_i32x4_add(s, wasm_i32x4_shuffle(s, s, 2, 3, 0, 1));
    return wasm_i32x4_extract_lane(wasm_i32x4_add(s, wasm_i32x4_shuffle(s, s, 1, 0, 3, 2)), 0);
}

#else
#if defined(__SANITIZE_ADDRESS__) /* inlined with their checks, these take minutes to compile */
#define PLAIN static __attribute__((noinline, unused))
#else
#define PLAIN static inline
#endif
typedef struct { int16_t at[LANES]; } vec;
typedef int32_t vsum;
#define EACH(value) { vec r; for (int i = 0; i < LANES; i++) r.at[i] = (int16_t)(value); return r; }
PLAIN vec v_load(const int16_t *p) EACH(p[i])
PLAIN void v_store(void *p, vec a) { memcpy(p, a.at, sizeof a.at); }
PLAIN vec v_set(int a) EACH(a)
PLAIN vec v_add(vec a, vec b) EACH(a.at[i] + b.at[i])
PLAIN vec v_sub(vec a, vec b) EACH(a.at[i] - b.at[i])
PLAIN vec v_mul(vec a, vec b) EACH((a.at[i] * b.at[i] + 16384) >> 15)
PLAIN vec v_min(vec a, vec b) EACH(a.at[i] < b.at[i] ? a.at[i] : b.at[i])
PLAIN vec v_max(vec a, vec b) EACH(a.at[i] > b.at[i] ? a.at[i] : b.at[i])
PLAIN vec v_and(vec a, vec b) EACH(a.at[i] & b.at[i])
PLAIN vec v_abs(vec a) EACH(a.at[i] < 0 ? -a.at[i] : a.at[i])
PLAIN vec v_shl(vec a, int n) EACH(a.at[i] * (1 << n))
PLAIN vsum s_zero(void) { return 0; }
PLAIN vsum s_dot(vsum s, vec a, vec b) {
    uint32_t total = (uint32_t)s;
    for (int i = 0; i < LANES; i++) total += (uint32_t)(a.at[i] * b.at[i]);
    return (int32_t)total;
}
PLAIN int32_t s_total(vsum s) { return s; }
#endif

INLINE vec v_clamp(vec a, int low, int high) { return v_min(v_max(a, v_set(low)), v_set(high)); }

/* a / 2^n, rounded to nearest; n is 1 to 15. */
INLINE vec v_round(vec a, int n) { return v_mul(a, v_set(1 << (15 - n))); }

/* out[j] lane i = in[i] lane j. */
INLINE void v_transpose(vec out[LANES], const vec in[LANES]) {
#if defined(SR_X86)
    vec a[LANES], b[LANES];
    for (int half = 0; half < LANES; half += 8) {
        const vec *r = in + half;
        vec *s = a + half, *t = b + half;
        for (int i = 0; i < 8; i += 2) {
            s[i] = _mm256_unpacklo_epi16(r[i], r[i + 1]);
            s[i + 1] = _mm256_unpackhi_epi16(r[i], r[i + 1]);
        }
        for (int i = 0; i < 4; i++) {
            int from = (i & 2) * 2 + (i & 1);
            t[2 * i] = _mm256_unpacklo_epi32(s[from], s[from + 2]);
            t[2 * i + 1] = _mm256_unpackhi_epi32(s[from], s[from + 2]);
        }
        for (int i = 0; i < 4; i++) {
            s[2 * i] = _mm256_unpacklo_epi64(t[i], t[i + 4]);
            s[2 * i + 1] = _mm256_unpackhi_epi64(t[i], t[i + 4]);
        }
    }
    for (int i = 0; i < 8; i++) {
        out[i] = _mm256_permute2x128_si256(a[i], a[i + 8], 0x20);
        out[i + 8] = _mm256_permute2x128_si256(a[i], a[i + 8], 0x31);
    }
#elif defined(SR_WASM)
    /* Interleaving row i with row i + 8 moves one bit of the row's number into the lane's; four rounds move them all. */
    vec rows[LANES], next[LANES];
    memcpy(rows, in, sizeof rows);
#pragma GCC unroll 4
    for (int round = 0; round < 4; round++) {
#pragma GCC unroll 8
        for (int i = 0; i < 8; i++) {
            vec a = rows[i], b = rows[i + 8];
#define INTERLEAVED(x, y) {wasm_i16x8_shuffle(x, y, 0, 8, 1, 9, 2, 10, 3, 11), wasm_i16x8_shuffle(x, y, 4, 12, 5, 13, 6, 14, 7, 15)}
            next[2 * i] = (vec)INTERLEAVED(a.lo, b.lo), next[2 * i + 1] = (vec)INTERLEAVED(a.hi, b.hi);
        }
        memcpy(rows, next, sizeof rows);
    }
    memcpy(out, rows, sizeof rows);
#else
    int16_t rows[LANES][LANES], column[LANES];
    for (int i = 0; i < LANES; i++) v_store(rows[i], in[i]);
    for (int j = 0; j < LANES; j++) {
        for (int i = 0; i < LANES; i++) column[i] = rows[i][j];
        out[j] = v_load(column);
    }
#endif
}
