/* The interface of the IMRPhenomT kernels. Times and masses are in seconds, axes are ecliptic.
 *
 * Every kernel leaves out the factor (M/D) exp(−2iψ) of the complex strain h₊ − i h×.
 */
#ifndef SPINMBH_PHENOMT_H
#define SPINMBH_PHENOMT_H

#include <stddef.h>
#include <stdint.h>

/* The harmonics (2,1), (2,2), (3,3), (4,4) and (5,5). The one at index k has m = k + 1. */
enum { HARMONICS = 5, DOMINANT = 1, ALL_HARMONICS = 31 };

/* One binary: a row of the arrays that families/phenomt/state.py describes. */
typedef struct {
    double mass, asymmetry; /* M, and δ = (m₁ − m₂)/M ≥ 0 */
    double arrival;         /* when the model's t = 0 is reached */
    double latitude, longitude;
    double inclination, phase;
    double spin1[3], spin2[3];
} Binary;

/* An eccentric one: a row of the arrays that families/eccentric/state.py describes. */
typedef struct {
    Binary circular;
    double eccentricity, anomaly; /* e at M f = 0.008, and the mean anomaly at the epoch */
} EccentricBinary;

/* The part of the harmonic m that turns with j times the mean anomaly, and its Hansen coefficient
 * over e^|j| as a polynomial in w − 1 and e²; see families/eccentric/sidebands.py. j runs
 * from −1 up. */
enum { MOST_SIDEBANDS = 52, FARTHEST_SIDEBAND = 10, SWING_TERMS = 3, ECCENTRICITY_TERMS = 4 };
typedef struct { double m, j, hansen[SWING_TERMS][ECCENTRICITY_TERMS]; } Sideband;

/* How far a true orbit's phase, its phase of precession and its opening angle have slipped from the
 * model's. Each is a cubic on every piece of a clock; see model/splines.py. */
enum { EARLY_PIECES = 32, LATE_PIECES = 16, SLIPS = 3 };
typedef struct { double cubics[EARLY_PIECES + LATE_PIECES][SLIPS][4]; } Slips;

typedef struct {
    int harmonics;  /* a bit for each that the model has */
    int precessing;
    double reference; /* M f of the dominant harmonic, where the aligned spins are taken */
    double epoch;     /* when the angles hold, on the clock of `arrival`; NaN is the reference */
    double step;      /* of the precession equations, over η */
    const Sideband *sidebands; /* a circular model has none */
    int n_sidebands;
    const Slips *slips; /* none, or one for all binaries, or one for each */
    size_t n_slips;
} Model;

/* Each kernel is there twice. An eccentric one takes rows of `EccentricBinary` for `Binary`, and
 * adds to each row of its result what is said below. */

/* ---- phenomt_strain.c and eccentric_strain.c ---- */

/* h₊ − i h× of one binary at n times, as pairs. */
typedef int Polarizations(const Model *model, const void *binary, const double *times, size_t n,
                          double *strain);

/* What one binary's strain is made of at a time; families/phenomt/distortions.py distorts it.
 * An eccentric binary adds each sideband's complex factor, and then what its orbital phase has
 * gained on the circular one's, as a complex number too. */
typedef struct {
    double harmonics[HARMONICS][2]; /* in the co-precessing frame, as `harmonics_at` gives them */
    double orbit[2];                /* exp(−iφ) of the orbital phase */
    double observer[4];             /* the spinor of phenomt_precession.h */
    double total[4];                /* that of half a turn about Ĵ, in the co-precessing frame */
} Anatomy;
typedef int Dissect(const Model *model, const void *binary, const double *times, size_t n,
                    double *out);

/* The dominant harmonic of n binaries at k times each, in their co-precessing frames. */
typedef struct { double phase, angular_frequency, amplitude; } Chirp;
/* The mean anomaly counts from the peak. */
typedef struct { Chirp chirp; double anomaly, radial_frequency, eccentricity; } EccentricChirp;
typedef int Chirps(const void *binaries, size_t n, const double *times, size_t k, double *out);

/* What becomes of the angles between the model's epoch and another. */
typedef struct {
    double observer[4]; /* the spinor of phenomt_precession.h */
    double turns[2];    /* by which each spin's coordinates are turned about L̂ */
    double phase;
} Carried;
typedef struct { Carried circular; double eccentricity, anomaly; } EccentricCarried;
typedef int Carry(const Model *model, const void *binaries, size_t n, double epoch, double *out);

/* The eccentricities at one M f of binaries that have their `eccentricity` at another. */
typedef void Decay(const EccentricBinary *binaries, size_t n, double from, double to, double *out);

/* ---- phenomt_heterodyned.c and eccentric_heterodyned.c ---- */

typedef struct {
    double time, centre[3];    /* LISA's centre, from where it is when `arrival` is taken */
    double spacecraft[3][3];   /* from that centre */
    double angular_frequency;  /* of the reference waveform's orbit */
    double radial_frequency;   /* that of its mean anomaly, if it is eccentric */
    double carriers;           /* a bit for each harmonic, or each sideband, with a tone here */
} InspiralNode;

/* TDI and the whitening at one frequency. Arm a joins spacecraft a to the next. */
typedef struct {
    double delay[3][2];        /* exp(−iωL) of each arm */
    double weight[2][3][2][2]; /* [A, E][arm][light that arrives at a, at the next][re, im] */
} Tone;

typedef struct {
    double arrival;             /* of the reference waveform */
    double velocity[3];         /* of LISA's centre */
    double spacecraft[3][3];    /* from that centre, at `arrival` */
    double drift[3][3];         /* their velocities about it */
} MergerGeometry;

/* A period about the merger, and the bins of its transform that are tones. */
typedef struct {
    double period, lead;        /* in seconds: its length, and the part before the arrival */
    double n_samples;           /* a power of two; or zero, for the kink's tail in closed form */
    double first_bin, n_bins;
} Segment;

typedef struct {
    const InspiralNode *nodes;
    int n_nodes, n_inspiral_tones, n_tones;
    const Tone *tones;          /* the nodes' in order, then each merger segment's */
    const MergerGeometry *merger;
    const Segment *segments;    /* the longest first */
    int n_segments, most_samples;
    const double *windows;      /* of each segment in turn, at the reference waveform's samples */
    const double *summary;      /* [tone][A, E][re, im] */
} Heterodyned;

/* With h₁ and h₂ the templates of amplitudes 1 and i, and y the summary data. */
typedef struct { double y1, y2, h11, h12, h22; } Quadratic;

/* Either of `quadratures`, [n][2][size], and `residuals`, [n][size], may be NULL. */
typedef int FitHeterodyned(const Model *model, const Heterodyned *data, const void *binaries,
                           size_t n, Quadratic *out, double *quadratures, double *residuals);

/* ---- phenomt_dispatch.c ---- */

/* The kernels that return an int return −1 when memory runs out. */
typedef struct {
    Polarizations *polarizations;
    Dissect *dissect;
    Chirps *chirps;
    Carry *carry;
    FitHeterodyned *fit;
    Decay *decay; /* only of the eccentric ones */
} PhenomKernels;

/* The build for an instruction set that dispatch.c has found on this processor. */
const PhenomKernels *phenomt_kernels(const char *instruction_set, int is_eccentric);

#endif
