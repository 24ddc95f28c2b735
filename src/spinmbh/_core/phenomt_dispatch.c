/* The builds of the IMRPhenomT kernels, by the name of their instruction set. */
#include <string.h>

#include "phenomt.h"

#define DEFINE_KERNELS(isa)                                                                   \
    Polarizations polarizations_##isa;                                                        \
    Dissect dissect_##isa;                                                                    \
    Chirps chirps_##isa;                                                                      \
    Carry carry_##isa;                                                                        \
    FitHeterodyned fit_heterodyned_##isa;                                                     \
    static const PhenomKernels isa = {polarizations_##isa, dissect_##isa, chirps_##isa,       \
                                      carry_##isa, fit_heterodyned_##isa};

DEFINE_KERNELS(baseline)
#ifdef HAVE_X86_KERNELS
DEFINE_KERNELS(avx2)
DEFINE_KERNELS(avx512)
#endif

const PhenomKernels *phenomt_kernels(const char *instruction_set)
{
#ifdef HAVE_X86_KERNELS
    if (!strcmp(instruction_set, "avx2")) return &avx2;
    if (!strcmp(instruction_set, "avx512")) return &avx512;
#endif
    (void)instruction_set;
    return &baseline;
}
