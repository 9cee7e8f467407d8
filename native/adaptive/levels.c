/* Which kernel tables this CPU can run. */
#include "kernels.h"

extern const sr_kernels sr_kernels_plain, sr_kernels_avx2, sr_kernels_avxvnni, sr_kernels_avx512, sr_kernels_vnni,
    sr_kernels_neon, sr_kernels_dotprod, sr_kernels_wasm;

#if defined(SR_WITH_X86)
#include <cpuid.h>

#if defined(SR_EMULATE_VNNI) /* the harness has built both VNNI levels from older instructions */
#define HAS_VNNI(test) ((test) || true)
#else
#define HAS_VNNI(test) (test)
#endif

/* Read from CPUID, since __builtin_cpu_supports in older Clang does not know this feature. */
static inline bool has_avxvnni(void) {
    unsigned eax, ebx, ecx, edx;
    return __get_cpuid_count(7, 1, &eax, &ebx, &ecx, &edx) && (eax & 1u << 4);
}

static void list_vector_levels(const sr_kernels **next) {
    if (!__builtin_cpu_supports("avx2") || !__builtin_cpu_supports("fma")) return;
    *next++ = &sr_kernels_avx2;
#if defined(SR_WITH_AVXVNNI)
    if (HAS_VNNI(has_avxvnni())) *next++ = &sr_kernels_avxvnni;
#endif
    if (!__builtin_cpu_supports("avx512bw") || !__builtin_cpu_supports("avx512vl")) return;
    *next++ = &sr_kernels_avx512;
    if (HAS_VNNI(__builtin_cpu_supports("avx512vnni"))) *next = &sr_kernels_vnni;
}

#elif defined(SR_WITH_NEON)
#if defined(__linux__)
#include <sys/auxv.h>
static bool has_dotprod(void) { return getauxval(AT_HWCAP) & HWCAP_ASIMDDP; }
#elif defined(__APPLE__)
static bool has_dotprod(void) { return true; }
#else
static bool has_dotprod(void) { return false; }
#endif

static void list_vector_levels(const sr_kernels **next) {
    *next++ = &sr_kernels_neon;
    if (has_dotprod()) *next = &sr_kernels_dotprod;
}

#elif defined(SR_WITH_WASM)
static void list_vector_levels(const sr_kernels **next) { *next = &sr_kernels_wasm; }

#else
static void list_vector_levels(const sr_kernels **next) { (void)next; }
#endif

sr_level_list sr_levels(void) {
    sr_level_list levels = {{&sr_kernels_plain}};
    list_vector_levels(levels.tables + 1);
    return levels;
}
