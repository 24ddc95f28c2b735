/* Chooses among the builds of the kernels at run time. */
#include "kernels.h"

#define DEFINE_KERNELS(isa)                                                                   \
    Evolve evolve_##isa;                                                                      \
    SampleWave sample_wave_##isa;                                                             \
    Render render_##isa;                                                                      \
    FitHeterodyned fit_heterodyned_##isa;                                                     \
    Overlaps overlaps_##isa;                                                                  \
    SampleTemplates sample_templates_##isa;                                                   \
    static const Kernels isa = {#isa, evolve_##isa, sample_wave_##isa, render_##isa,          \
                                fit_heterodyned_##isa, overlaps_##isa, sample_templates_##isa};

DEFINE_KERNELS(baseline)
#ifdef HAVE_X86_KERNELS
DEFINE_KERNELS(avx2)
DEFINE_KERNELS(avx512)
#endif

const Kernels *available_kernels(int index)
{
    if (index == 0) return &baseline;
#ifdef HAVE_X86_KERNELS
    if (!__builtin_cpu_supports("avx2") || !__builtin_cpu_supports("fma")) return NULL;
    if (index == 1) return &avx2;
    if (index == 2 && __builtin_cpu_supports("avx512f") && __builtin_cpu_supports("avx512dq")
        && __builtin_cpu_supports("avx512vl"))
        return &avx512;
#endif
    return NULL;
}
