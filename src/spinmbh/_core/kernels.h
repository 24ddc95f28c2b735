/* The waveform kernels' interface. Times and masses are in seconds, axes are ecliptic.
 *
 * Every kernel leaves out the factor 4Mη/D, and treats the strain as the real part of
 * x · taper · m m exp(2iΦ_orb), where m = e₁ − i L̂×e₁. The phase at coalescence turns e₁.
 */
#ifndef SPINMBH_KERNELS_H
#define SPINMBH_KERNELS_H

#include <stddef.h>

/* One binary at one instant: a row of the arrays that families/mldc/state.py builds. */
typedef struct {
    double mass, fraction; /* M, and m₁/M */
    double coalescence;    /* t_c at the barycentre */
    double reference;      /* the time at which the four vectors below hold */
    double u[3], v[3];     /* the polarisation basis; the source lies along v × u */
    double orbit[3];       /* L̂ */
    double frame[3];       /* e₁ ⊥ L̂ */
    double spin1[3], spin2[3]; /* χ₁ and χ₂ */
    double stop;           /* when the signal stops; NaN leaves that to its natural end */
    double stop_offset;    /* added to the natural end */
} State;

/* ---- waveform.c ---- */

typedef struct { double plus[2], cross[2], phase, x; } Sample;

typedef void Evolve(State *states, size_t n, const double *times);
typedef void SampleWave(const State *state, const double *times, size_t n, Sample *out);
typedef void Render(const double *knots, size_t n_knots, const double *cubics, int channels,
                    double t0, double dt, size_t n, double *out, size_t stride);

/* ---- heterodyned.c: templates on nodes that follow one track ---- */

typedef struct {
    double direction[3]; /* unit vector */
    double middle[3];    /* from the constellation's centre */
    double share[2];     /* of this arm's strain in A and in E */
} Arm;

typedef struct {
    double time, centre[3];
    Arm arms[3];
    double weight[2]; /* whitening, for A and for E */
} Node;

typedef struct {
    const Node *nodes;
    int n_nodes;
    int n_inspiral; /* the first nodes, each of which gives one complex number a channel */
    int n_merger;     /* the last nodes, which go through the matrices */
    int n_even;     /* the very last nodes, evenly spaced, among which the signal stops */
    int reference;  /* the node nearest to the states' reference times */
    int rank;
    const double *matrices; /* [channel][rank][n_merger][re, im] */
    const double *summary;   /* 4 n_inspiral + 2 rank numbers */
    double arm_length;
} Heterodyned;

/* With h₁ and h₂ the two quadratures and y the summary data. */
typedef struct { double y1, y2, h11, h12, h22, end; } Products;

typedef int FitHeterodyned(const Heterodyned *likelihood, const State *states, size_t n,
                           Products *out, double *quadratures, double *residuals);

/* ---- overlap.c: inner products over the whole data, for any binary ---- */

enum {
    GEOMETRY_TERMS = 6,  /* of the polynomials in time that describe the constellation */
    GEOMETRY_ROW = 8,    /* with the zeros that fill a vector */
    GEOMETRY_PARTS = 15, /* the centre, then xx, yy, zz, xy, xz, yz of A's and of E's tensor */
    LEVELS = 6,
    DEPOSIT_TAPS = 24,
    DEPOSIT_PHASES = 256,
    LANE_SLACK = 8,      /* readable elements after the end of every series */
};

/* One frequency band of the noise-weighted data, as complex samples. */
typedef struct {
    double low, high; /* the frequencies that it holds whole */
    double start, step;
    long n;
    int lags;
    const float *series; /* [A re, A im, E re, E im, duty][n + LANE_SLACK]; NULL until built */
    const float *taps;   /* [lags + 1][re, im]: the inverse noise as a filter, over `gain` */
    double gain;
} Band;

/* The noise-weighted data below 0.39/step, as real samples. */
typedef struct {
    double start, step;
    long n, n_kernel;
    const double *series; /* [A, E, window][n] */
    const double *kernel; /* the inverse noise at lags −n_kernel to n_kernel */
} Level;

typedef struct {
    double first, last, top; /* the times that the bands cover, and the highest frequency */
    double geometry_start, geometry_step;
    long n_cells;
    const double *geometry;  /* [n_cells][GEOMETRY_PARTS][GEOMETRY_ROW] */
    const Band *bands;       /* by falling step */
    int n_bands;
    Level levels[LEVELS];    /* the full band first, and each at twice the step of the last */
    const double *deposit;   /* [DEPOSIT_PHASES + 1][DEPOSIT_TAPS]: a low-pass filter */
} Bands;

typedef struct { double s1, s2, hh; } Overlap;

typedef int Overlaps(const Bands *data, const State *states, size_t n, Overlap *out,
                     unsigned char *missing);

/* Even times at LISA. */
typedef struct { double start, step; } Sampling;

/* Writes `count` samples of each template into out[n][A, E][stride][re, im], up to its end. */
typedef int SampleTemplates(const Bands *data, const State *states, const Sampling *at, size_t n,
                            long count, long stride, float *out);

/* ---- dispatch.c ---- */

typedef struct {
    const char *name;
    Evolve *evolve;
    SampleWave *sample_wave;
    Render *render;
    FitHeterodyned *fit_heterodyned; /* these three return −1 when memory runs out */
    Overlaps *overlaps;
    SampleTemplates *sample_templates;
} Kernels;

/* The index-th set of kernels that this processor can run, slowest first; then NULL. */
const Kernels *available_kernels(int index);

#endif
