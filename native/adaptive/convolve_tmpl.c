/* One network layer over one row of two blocks, 16 cells each. The two may be the same.
 *
 * Activations are 0 to 127, four channels (a quad) to a cell, with each quad in a row of its own, `stride` bytes
 * apart. Hidden layers add `skip` if there is one, and clamp. The last layer writes each output to its own row as
 * a 16-bit value twice, once for each of the cell's columns.
 *
 * Sums are exact in 32 bits. Without a dot product, a level first adds SR_TAP_GROUP taps in 16 bits, so a network's
 * weights must keep that from overflowing: see `fits_kernels` in sr_codec/adaptive/decoder/network.py. */

#define CELLS 16
#define ACTIVATION_MAX 127
#define OUTPUT_MAX 16383

#if defined(SR_X86) || defined(SR_NEON) || defined(SR_WASM)

#if defined(SR_NEON)
#define WIDE_CELLS 4
typedef int32x4_t wide;
#define w_load(p) vreinterpretq_s32_u8(vld1q_u8(p))
#define w_store(p, a) vst1q_u8(p, vreinterpretq_u8_s32(a))
#define w_set vdupq_n_s32
#define w_add vaddq_s32
#define w_mul vmulq_s32
#define w_min vminq_s32
#define w_max vmaxq_s32
#define w_and vandq_s32
#define w_shl(a, n) vshlq_s32(a, vdupq_n_s32(n))
#define w_sar(a, n) vshlq_s32(a, vdupq_n_s32(-(n)))
#if defined(__ARM_FEATURE_DOTPROD)
#define w_dot(sum, a, b) vdotq_s32(sum, vreinterpretq_s8_s32(a), vreinterpretq_s8_s32(b))
#else
typedef struct { int16x8_t lo, hi; } partial; /* a lane for each channel of each cell */
INLINE partial p_start(wide inputs, wide weight) {
    int8x16_t a = vreinterpretq_s8_s32(inputs), b = vreinterpretq_s8_s32(weight);
    return (partial){vmull_s8(vget_low_s8(a), vget_low_s8(b)), vmull_high_s8(a, b)};
}
INLINE partial p_add(partial sum, wide inputs, wide weight) {
    int8x16_t a = vreinterpretq_s8_s32(inputs), b = vreinterpretq_s8_s32(weight);
    return (partial){vmlal_s8(sum.lo, vget_low_s8(a), vget_low_s8(b)), vmlal_high_s8(sum.hi, a, b)};
}
INLINE wide p_finish(wide sum, partial group) { return vpadalq_s16(sum, vpaddq_s16(group.lo, group.hi)); }
#endif
#elif defined(SR_WASM)
#define WIDE_CELLS 4
typedef v128_t wide;
#define w_load wasm_v128_load
#define w_store wasm_v128_store
#define w_set wasm_i32x4_splat
#define w_add wasm_i32x4_add
#define w_mul wasm_i32x4_mul
#define w_min wasm_i32x4_min
#define w_max wasm_i32x4_max
#define w_and wasm_v128_and
#define w_shl wasm_i32x4_shl
#define w_sar wasm_i32x4_shr
typedef wide partial; /* a lane for each two channels of each cell */
#if defined(__wasm_relaxed_simd__) /* exact on every CPU, since its second operand has 7 bits */
INLINE partial p_start(wide inputs, wide weight) { return wasm_i16x8_relaxed_dot_i8x16_i7x16(weight, inputs); }
#else
INLINE partial p_start(wide inputs, wide weight) {
    wide even = wasm_i16x8_mul(wasm_v128_and(inputs, wasm_i16x8_splat(0xff)), wasm_i16x8_shr(wasm_i16x8_shl(weight, 8), 8));
    return wasm_i16x8_add(even, wasm_i16x8_mul(wasm_u16x8_shr(inputs, 8), wasm_i16x8_shr(weight, 8)));
}
#endif
INLINE partial p_add(partial sum, wide inputs, wide weight) { return wasm_i16x8_add(sum, p_start(inputs, weight)); }
INLINE wide p_finish(wide sum, partial group) { return w_add(sum, wasm_i32x4_extadd_pairwise_i16x8(group)); }
#else
#if defined(__AVX512BW__)
#define WIDE_CELLS 16
typedef __m512i wide;
#define W(op) _mm512_##op
#define WHOLE(op) _mm512_##op##_si512
#else
#define WIDE_CELLS 8
typedef __m256i wide;
#define W(op) _mm256_##op
#define WHOLE(op) _mm256_##op##_si256
#endif
#define w_load(p) WHOLE(loadu)((const void *)(p))
#define w_store(p, a) WHOLE(storeu)((void *)(p), a)
#define w_set W(set1_epi32)
#define w_add W(add_epi32)
#define w_mul W(mullo_epi32)
#define w_min W(min_epi32)
#define w_max W(max_epi32)
#define w_and WHOLE(and)
#define w_shl W(slli_epi32)
#define w_sar W(srai_epi32)
#if defined(__AVX512VNNI__)
#define w_dot W(dpbusd_epi32)
#elif defined(__AVXVNNI__)
#define w_dot _mm256_dpbusd_avx_epi32
#elif defined(SR_VNNI) /* lets the harness check the VNNI kernels' logic on a CPU that lacks the instruction */
#define w_dot(sum, a, b) w_add(sum, W(madd_epi16)(W(maddubs_epi16)(a, b), W(set1_epi16)(1)))
#else
typedef wide partial; /* a lane for each two channels of each cell */
INLINE partial pinned(partial sum) {
    __asm__("" : "+v"(sum)); /* regrouped by the compiler, these sums spill */
    return sum;
}
INLINE partial p_start(wide inputs, wide weight) { return pinned(W(maddubs_epi16)(inputs, weight)); }
INLINE partial p_add(partial sum, wide inputs, wide weight) { return pinned(W(add_epi16)(sum, W(maddubs_epi16)(inputs, weight))); }
INLINE wide p_finish(wide sum, partial group) { return w_add(sum, W(madd_epi16)(group, W(set1_epi16)(1))); }
#endif
#endif

/* Two quads of outputs in two places are 16 sums, which leave room for their operands only among 32 registers. */
#if defined(w_dot) && (defined(SR_NEON) || defined(__AVX512BW__))
#define MAX_QUADS 2
#else
#define MAX_QUADS 1
#endif

INLINE wide four_weights(const int8_t *weights) {
    int32_t word;
    memcpy(&word, weights, sizeof word);
    return w_set(word);
}

/* Adds SR_TAP_GROUP taps to `outputs` sums in each of two places. Each weight is loaded once for both. */
INLINE void add_group(wide sums[][2], int outputs, const uint8_t *const *taps, const ptrdiff_t at[2], const int8_t *weights) {
#if !defined(w_dot)
    partial partials[4 * MAX_QUADS][2];
#endif
#pragma GCC unroll 6
    for (int t = 0; t < SR_TAP_GROUP; t++) {
        wide inputs[2] = {w_load(taps[t] + at[0]), w_load(taps[t] + at[1])};
#pragma GCC unroll 8
        for (int o = 0; o < outputs; o++) {
            wide weight = four_weights(weights + (o * SR_TAP_GROUP + t) * 4);
#pragma GCC unroll 2
            for (int p = 0; p < 2; p++) {
#if defined(w_dot)
                sums[o][p] = w_dot(sums[o][p], inputs[p], weight);
#else
                partials[o][p] = t ? p_add(partials[o][p], inputs[p], weight) : p_start(inputs[p], weight);
                if (t == SR_TAP_GROUP - 1) sums[o][p] = p_finish(sums[o][p], partials[o][p]);
#endif
            }
        }
    }
}

/* Outputs `first` to `first` + 4 * `quads` of WIDE_CELLS cells in two places, `at` bytes into the rows. */
INLINE void convolve_quads(uint8_t *out, ptrdiff_t stride, const uint8_t *const *taps, const uint8_t *skip,
                           const sr_layer *layer, const ptrdiff_t at[2], bool last, int first, int quads) {
    wide sums[4 * MAX_QUADS][2];
#pragma GCC unroll 8
    for (int o = 0; o < 4 * quads; o++) sums[o][0] = sums[o][1] = w_set(layer->bias[first + o]);
    const int8_t *weights = layer->weights + first * SR_TAP_GROUP * 4;
    for (int t = 0; t < layer->taps; t += SR_TAP_GROUP, weights += layer->outputs * SR_TAP_GROUP * 4)
        add_group(sums, 4 * quads, taps + t, at, weights);
#pragma GCC unroll 4
    for (int n = 0; n < 2 * quads; n++) {
        int q = n / 2, p = n % 2;
        ptrdiff_t row = (first / 4 + q) * stride + at[p];
        wide packed = w_set(0), skipped = skip ? w_load(skip + row) : packed;
#pragma GCC unroll 4
        for (int c = 0; c < 4; c++) {
            int o = first + 4 * q + c;
            wide value = w_sar(w_mul(sums[4 * q + c][p], w_set(layer->multiplier[o])), layer->shift);
            if (last) {
                value = w_min(w_max(value, w_set(-OUTPUT_MAX)), w_set(OUTPUT_MAX));
                w_store(out + o * stride + at[p], w_add(w_and(value, w_set(0xffff)), w_shl(value, 16)));
            } else {
                if (skip) value = w_add(value, w_and(w_sar(skipped, 8 * c), w_set(0xff)));
                packed = w_add(packed, w_shl(w_min(w_max(value, w_set(0)), w_set(ACTIVATION_MAX)), 8 * c));
            }
        }
        if (!last) w_store(out + row, packed);
    }
}

static void convolve(uint8_t *out, ptrdiff_t stride, const uint8_t *const *taps, const uint8_t *skip,
                     const sr_layer *layer, const int blocks[2], bool last) {
    const sr_layer own = *layer; /* which the stores cannot alias */
    for (int cell = 0; cell < CELLS; cell += WIDE_CELLS) {
        const ptrdiff_t at[2] = {4 * (CELLS * blocks[0] + cell), 4 * (CELLS * blocks[1] + cell)};
        int first = 0;
        for (; first + 4 * MAX_QUADS <= own.outputs; first += 4 * MAX_QUADS) convolve_quads(out, stride, taps, skip, &own, at, last, first, MAX_QUADS);
        if (MAX_QUADS > 1 && first < own.outputs) convolve_quads(out, stride, taps, skip, &own, at, last, first, 1);
    }
}

#else

static void convolve_block(uint8_t *out, ptrdiff_t stride, const uint8_t *const *taps, const uint8_t *skip,
                           const sr_layer *layer, int cell, bool last) {
    for (int o = 0; o < layer->outputs; o++) {
        int32_t sums[CELLS] = {0};
        for (int t = 0; t < layer->taps; t++) {
            const int8_t *w = layer->weights + ((t / SR_TAP_GROUP * layer->outputs + o) * SR_TAP_GROUP + t % SR_TAP_GROUP) * 4;
            const uint8_t *in = taps[t] + 4 * cell;
            for (int i = 0; i < CELLS; i++) /* 4 * 127 * 128 overflows 16 bits; half of it does not */
                sums[i] += (int16_t)(in[4 * i] * w[0] + in[4 * i + 1] * w[1]) + (int16_t)(in[4 * i + 2] * w[2] + in[4 * i + 3] * w[3]);
        }
        for (int i = 0; i < CELLS; i++) {
            int value = (int32_t)(((uint32_t)sums[i] + (uint32_t)layer->bias[o]) * (uint32_t)layer->multiplier[o]) >> layer->shift;
            ptrdiff_t at = 4 * (cell + i);
            if (last) {
                int16_t twice[2];
                twice[0] = twice[1] = (int16_t)clamp(value, -OUTPUT_MAX, OUTPUT_MAX);
                memcpy(out + o * stride + at, twice, sizeof twice);
            } else {
                at += o / 4 * stride + o % 4;
                out[at] = (uint8_t)clamp(value + (skip ? skip[at] : 0), 0, ACTIVATION_MAX);
            }
        }
    }
}

static void convolve(uint8_t *out, ptrdiff_t stride, const uint8_t *const *taps, const uint8_t *skip,
                     const sr_layer *layer, const int blocks[2], bool last) {
    for (int p = 0; p < 2; p++) convolve_block(out, stride, taps, skip, layer, CELLS * blocks[p], last);
}

#endif
