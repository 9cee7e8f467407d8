/* Prints one thread's int8 multiply-adds a second, in billions, with all operands in registers. x86-64 only. */
#include <stdio.h>
#include <time.h>

#define TWELVE(op) op(2) op(3) op(4) op(5) op(6) op(7) op(8) op(9) op(10) op(11) op(12) op(13)
#define VNNI(n) "vpdpbusd %zmm0, %zmm1, %zmm" #n "\n"
#define AVX512(n) "vpmaddubsw %zmm0, %zmm1, %zmm14\n vpaddw %zmm14, %zmm" #n ", %zmm" #n "\n"
#define AVX2(n) "vpmaddubsw %ymm0, %ymm1, %ymm14\n vpaddw %ymm14, %ymm" #n ", %ymm" #n "\n"
#define ROUNDS 50000000
#define MEASURE(name, op, width)                                                              \
    {                                                                                         \
        clock_t start = clock();                                                              \
        for (int i = 0; i < ROUNDS; i++) __asm__ volatile(TWELVE(op));                        \
        long ticks = clock() - start;                                                         \
        __asm__ volatile("vzeroupper");                                                       \
        printf("%s %.1f\n", name, 12.0 * width * ROUNDS * CLOCKS_PER_SEC / ticks / 1e9);      \
    }

int main(void) {
    if (__builtin_cpu_supports("avx2")) MEASURE("avx2", AVX2, 32)
    if (__builtin_cpu_supports("avx512bw")) MEASURE("avx512", AVX512, 64)
    if (__builtin_cpu_supports("avx512vnni")) MEASURE("vnni", VNNI, 64)
    return 0;
}
