/* The builds of the IMRPhenomT kernels, by the name of their instruction set. */
#include <string.h>

#include "phenomt.h"

#define DEFINE_KERNELS(isa)                                                                   \
    Polarizations polarizations_##isa, eccentric_polarizations_##isa;                         \
    Dissect dissect_##isa, eccentric_dissect_##isa;                                           \
    Chirps chirps_##isa, eccentric_chirps_##isa;                                              \
    Carry carry_##isa, eccentric_carry_##isa;                                                 \
    FitHeterodyned fit_heterodyned_##isa, eccentric_fit_##isa;                                \
    Decay decay_##isa;                                                                        \
    static const PhenomKernels isa[2] = {                                                     \
        {polarizations_##isa, dissect_##isa, chirps_##isa, carry_##isa,                       \
         fit_heterodyned_##isa, NULL},                                                        \
        {eccentric_polarizations_##isa, eccentric_dissect_##isa, eccentric_chirps_##isa,      \
         eccentric_carry_##isa, eccentric_fit_##isa, decay_##isa},                            \
    };

DEFINE_KERNELS(baseline)
#ifdef HAVE_X86_KERNELS
DEFINE_KERNELS(avx2)
DEFINE_KERNELS(avx512)
#endif

const PhenomKernels *phenomt_kernels(const char *instruction_set, int is_eccentric)
{
#ifdef HAVE_X86_KERNELS
    if (!strcmp(instruction_set, "avx2")) return &avx2[is_eccentric];
    if (!strcmp(instruction_set, "avx512")) return &avx512[is_eccentric];
#endif
    (void)instruction_set;
    return &baseline[is_eccentric];
}
