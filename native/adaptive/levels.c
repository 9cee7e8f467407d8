/* Which kernel tables this CPU can run. */
#include "kernels.h"

#if defined(__aarch64__) && defined(__linux__)
#include <sys/auxv.h>
#endif

extern const sr_kernels sr_kernels_plain, sr_kernels_avx2, sr_kernels_avx512, sr_kernels_vnni, sr_kernels_neon;

const sr_kernels *const *sr_levels(void) {
    static const sr_kernels *levels[5] = {&sr_kernels_plain};
#if defined(SR_WITH_X86)
    if (__builtin_cpu_supports("avx2") && __builtin_cpu_supports("fma")) levels[1] = &sr_kernels_avx2;
    if (levels[1] && __builtin_cpu_supports("avx512bw") && __builtin_cpu_supports("avx512vl")) levels[2] = &sr_kernels_avx512;
#if defined(SR_EMULATE_VNNI)
    if (levels[2]) levels[3] = &sr_kernels_vnni;
#else
    if (levels[2] && __builtin_cpu_supports("avx512vnni")) levels[3] = &sr_kernels_vnni;
#endif
#elif defined(SR_WITH_NEON) && defined(__linux__)
    if (getauxval(AT_HWCAP) & HWCAP_ASIMDDP) levels[1] = &sr_kernels_neon;
#elif defined(SR_WITH_NEON) && defined(__APPLE__)
    levels[1] = &sr_kernels_neon;
#endif
    return levels;
}
