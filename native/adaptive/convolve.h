/* One network layer over 16 cells of a row.
 *
 * Activations are 0 to 127, four channels (a quad) to a cell, with each quad in a row of its own, `stride` bytes
 * apart. Hidden layers add `skip` if there is one, and clamp. The last layer writes each output to its own row as
 * a 16-bit value twice, once for each of the cell's columns.
 *
 * Sums are exact in 32 bits. Without VNNI, x86 first adds SR_TAP_GROUP taps in 16 bits, so a network's weights
 * must keep that from overflowing: see `fits_kernels` in sr_codec/reconstruction/adaptive/network.py. */

#define CELLS 16
#define ACTIVATION_MAX 127
#define OUTPUT_MAX 16383

#if defined(SR_X86) || defined(SR_NEON)

#if defined(SR_NEON)
#define WIDE_CELLS 4
#define MAX_QUADS 4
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
#define w_dot(sum, a, b) vdotq_s32(sum, vreinterpretq_s8_s32(a), vreinterpretq_s8_s32(b))
#else
#if defined(__AVX512BW__)
#define WIDE_CELLS 16
#define MAX_QUADS 4
typedef __m512i wide;
#define W(op) _mm512_##op
#define WHOLE(op) _mm512_##op##_si512
#else
#define WIDE_CELLS 8
#define MAX_QUADS 1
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
#elif defined(SR_VNNI) /* lets the harness check the VNNI kernel's logic on a CPU that lacks the instruction */
#define w_dot(sum, a, b) w_add(sum, W(madd_epi16)(W(maddubs_epi16)(a, b), W(set1_epi16)(1)))
#endif
#endif

INLINE wide four_weights(const int8_t *weights) {
    int32_t word;
    memcpy(&word, weights, sizeof word);
    return w_set(word);
}

INLINE wide add_group(wide sum, const wide *inputs, const int8_t *weights, ptrdiff_t step) {
#if defined(w_dot)
    for (int t = 0; t < SR_TAP_GROUP; t++) sum = w_dot(sum, inputs[t], four_weights(weights + t * step));
    return sum;
#else
    wide pairs = W(maddubs_epi16)(inputs[0], four_weights(weights));
    for (int t = 1; t < SR_TAP_GROUP; t++) pairs = W(add_epi16)(pairs, W(maddubs_epi16)(inputs[t], four_weights(weights + t * step)));
    return w_add(sum, W(madd_epi16)(pairs, W(set1_epi16)(1)));
#endif
}

/* Outputs `first` to `first` + 4 * `quads` of WIDE_CELLS cells, `at` bytes into the rows. */
INLINE void convolve_quads(uint8_t *out, ptrdiff_t stride, const uint8_t *const *taps, const uint8_t *skip,
                           const sr_layer *layer, ptrdiff_t at, bool last, int first, int quads) {
    wide sums[4 * MAX_QUADS];
#pragma GCC unroll 16
    for (int o = 0; o < 4 * quads; o++) sums[o] = w_set(layer->bias[first + o]);
    const int8_t *weights = layer->weights + first * SR_TAP_GROUP * 4;
    for (int t = 0; t < layer->taps; t += SR_TAP_GROUP, weights += layer->outputs * SR_TAP_GROUP * 4) {
        wide inputs[SR_TAP_GROUP];
        for (int k = 0; k < SR_TAP_GROUP; k++) inputs[k] = w_load(taps[t + k] + at);
#pragma GCC unroll 16
        for (int o = 0; o < 4 * quads; o++) sums[o] = add_group(sums[o], inputs, weights + o * SR_TAP_GROUP * 4, 4);
    }
#pragma GCC unroll 4
    for (int q = 0; q < quads; q++) {
        ptrdiff_t row = (first / 4 + q) * stride + at;
        wide packed = w_set(0), skipped = skip ? w_load(skip + row) : packed;
#pragma GCC unroll 4
        for (int c = 0; c < 4; c++) {
            int o = first + 4 * q + c;
            wide value = w_sar(w_mul(sums[4 * q + c], w_set(layer->multiplier[o])), layer->shift);
            if (last) {
                value = w_min(w_max(value, w_set(-OUTPUT_MAX)), w_set(OUTPUT_MAX));
                w_store(out + o * stride + at, w_add(w_and(value, w_set(0xffff)), w_shl(value, 16)));
            } else {
                value = w_add(value, w_and(w_sar(skipped, 8 * c), w_set(0xff)));
                packed = w_add(packed, w_shl(w_min(w_max(value, w_set(0)), w_set(ACTIVATION_MAX)), 8 * c));
            }
        }
        if (!last) w_store(out + row, packed);
    }
}

static void convolve(uint8_t *out, ptrdiff_t stride, const uint8_t *const *taps, const uint8_t *skip,
                     const sr_layer *layer, int cell, bool last) {
    for (ptrdiff_t at = 4 * cell; at < 4 * (cell + CELLS); at += 4 * WIDE_CELLS) {
        int first = 0;
        for (; first + 4 * MAX_QUADS <= layer->outputs; first += 4 * MAX_QUADS)
            convolve_quads(out, stride, taps, skip, layer, at, last, first, MAX_QUADS);
        for (; first < layer->outputs; first += 4) convolve_quads(out, stride, taps, skip, layer, at, last, first, 1);
    }
}

#else

static void convolve(uint8_t *out, ptrdiff_t stride, const uint8_t *const *taps, const uint8_t *skip,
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

#endif
