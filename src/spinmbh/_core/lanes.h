/* Arithmetic on several numbers at once.
 *
 * A Lane holds as many doubles as one vector register, and obeys the ordinary operators. The
 * kernels are compiled once for each instruction set, with ISA naming it. No function here mixes
 * lanes, so a template's result does not depend on its companions in a batch.
 */
#ifndef SPINMBH_LANES_H
#define SPINMBH_LANES_H

#include <stdint.h>
#include <string.h>

#if defined(__AVX512F__)
#define LANES 8
#elif defined(__AVX2__)
#define LANES 4
#else
#define LANES 2
#endif

#define JOIN_(a, b) a##_##b
#define JOIN(a, b) JOIN_(a, b)
#define KERNEL(name) JOIN(name, ISA)
#define INLINE static inline __attribute__((always_inline))
#define OUT_OF_LINE static __attribute__((noinline, unused))
#define EACH_LANE(l) for (int l = 0; l < LANES; l++)

/* A waveform at one time is a long chain of dependent arithmetic, on which the processor mostly
 * waits. So the kernels take a *run* of up to so many times through one short step after another,
 * and the processor overlaps the times. */
enum { RUN = 16 };
#define EACH_TIME(i, n) _Pragma("GCC unroll 1") for (int i = 0; i < (n); i++)
#define EACH_IN(i, span) _Pragma("GCC unroll 1") for (int i = (span).begin; i < (span).end; i++)

/* Aligned as a double, so that malloc and any array element may hold one. */
typedef double Lane __attribute__((vector_size(8 * LANES), aligned(8), may_alias));
typedef float FloatLane __attribute__((vector_size(4 * LANES), aligned(4), may_alias));
typedef float Singles __attribute__((vector_size(8 * LANES), aligned(4), may_alias));
typedef int64_t Mask __attribute__((vector_size(8 * LANES)));
typedef uint64_t Bits __attribute__((vector_size(8 * LANES)));

typedef struct { Lane re, im; } Complex;
typedef struct { Lane x, y, z; } Vector;

#define PI 3.141592653589793

INLINE Lane all(double x) { return x - (Lane){0}; }
INLINE Lane load(const double *p) { return *(const Lane *)p; }
INLINE void store(double *p, Lane x) { *(Lane *)p = x; }
INLINE void narrow(float *p, Lane x) { *(FloatLane *)p = __builtin_convertvector(x, FloatLane); }
INLINE Singles singles(const float *p) { return *(const Singles *)p; }
INLINE Lane where(Mask m, Lane a, Lane b) { return (Lane)((m & (Mask)a) | (~m & (Mask)b)); }

/* Each of these is one instruction, which GCC does not find by itself. */
#if LANES > 2
#include <immintrin.h>
#if LANES == 8
#define X86(name) _mm512_##name
#else
#define X86(name) _mm256_##name
#endif
INLINE Lane widen(const float *p) { return X86(cvtps_pd)(*(const FloatLane *)p); }
INLINE Lane larger(Lane a, Lane b) { return X86(max_pd)(a, b); }
INLINE Lane smaller(Lane a, Lane b) { return X86(min_pd)(a, b); }
INLINE Lane root(Lane x) { return X86(sqrt_pd)(x); }
#else
INLINE Lane widen(const float *p) { return __builtin_convertvector(*(const FloatLane *)p, Lane); }
INLINE Lane larger(Lane a, Lane b) { return where((Mask)(a > b), a, b); }
INLINE Lane smaller(Lane a, Lane b) { return where((Mask)(a < b), a, b); }
INLINE Lane root(Lane x) { return (Lane){__builtin_sqrt(x[0]), __builtin_sqrt(x[1])}; }
#endif

INLINE Lane clamp(Lane x, double lo, double hi) { return smaller(larger(x, all(lo)), all(hi)); }
INLINE Lane magnitude(Lane x) { return (Lane)((Mask)x & INT64_MAX); }
INLINE Lane nearest_integer(Lane x) { return (x + 0x1.8p52) - 0x1.8p52; }

INLINE Lane lane_numbers(void)
{
    Lane n = {0};
    EACH_LANE(l) n[l] = l;
    return n;
}

INLINE double total(Lane x)
{
    double sum = 0;
    EACH_LANE(l) sum += x[l];
    return sum;
}

INLINE Complex times(Complex a, Complex b)
{
    return (Complex){a.re * b.re - a.im * b.im, a.re * b.im + a.im * b.re};
}

INLINE Complex conjugate(Complex a) { return (Complex){a.re, -a.im}; }
INLINE Complex plus(Complex a, Complex b) { return (Complex){a.re + b.re, a.im + b.im}; }
INLINE Complex minus(Complex a, Complex b) { return (Complex){a.re - b.re, a.im - b.im}; }
INLINE Complex scaled(Lane k, Complex a) { return (Complex){k * a.re, k * a.im}; }

INLINE Complex mixed(Lane j, Complex a, Lane k, Complex b)
{
    return (Complex){j * a.re + k * b.re, j * a.im + k * b.im};
}

INLINE Lane dot(Vector a, Vector b) { return a.x * b.x + a.y * b.y + a.z * b.z; }
INLINE Lane project(Vector a, const double *b) { return a.x * b[0] + a.y * b[1] + a.z * b[2]; }
INLINE Vector multiplied(Lane k, Vector a) { return (Vector){k * a.x, k * a.y, k * a.z}; }

INLINE Vector cross(Vector a, Vector b)
{
    return (Vector){a.y * b.z - a.z * b.y, a.z * b.x - a.x * b.z, a.x * b.y - a.y * b.x};
}

/* a + k b */
INLINE Vector moved(Vector a, Lane k, Vector b)
{
    return (Vector){a.x + k * b.x, a.y + k * b.y, a.z + k * b.z};
}

/* Improves a guess y of x^(−1/3): a relative error e becomes about 30 e⁵. */
INLINE Lane refine_inverse_cube_root(Lane x, Lane y)
{
    const Lane r = 1 - (x * y) * (y * y), r2 = r * r;
    return y + (y * r) * ((1.0 / 3 + 2.0 / 9 * r) + r2 * (14.0 / 81 + 35.0 / 243 * r));
}

/* x^(−1/3) to rounding. A third of the bits is a third of the logarithm, for a guess within 4%. */
INLINE Lane inverse_cube_root(Lane x)
{
    const Bits a_third = ((Bits)x >> 32) * UINT64_C(0x55555555);
    const Lane guess = (Lane)(UINT64_C(0x553ef0ff289dd796) - a_third);
    return refine_inverse_cube_root(x, refine_inverse_cube_root(x, guess));
}

/* x^(−1/8) to rounding. Shifting the bits divides the logarithm, for a guess within 4%. */
INLINE Lane inverse_eighth_root(Lane x)
{
    Lane y = (Lane)(UINT64_C(0x47ed200000000000) - ((Bits)x >> 3));
    for (int i = 0; i < 3; i++) {
        const Lane y2 = y * y, y4 = y2 * y2, r = 1 - (x * y4) * y4;
        y += (y * r) * (1.0 / 8 + 9.0 / 128 * r);
    }
    return y;
}

/* exp(i phase) to 1e-11, from the Taylor series of the half angle. */
INLINE Complex phasor(Lane phase)
{
    const Lane a = 0.5 * phase - PI * nearest_integer(phase * (0.5 / PI)), q = a * a;
    const Lane s = a + a * q * (-1.0 / 6 + q * (1.0 / 120 + q * (-1.0 / 5040 + q * (1.0 / 362880
                   + q * (-1.0 / 39916800 + q * (1.0 / 6227020800 - q * (1.0 / 1307674368000)))))));
    const Lane c = 1 + q * (-1.0 / 2 + q * (1.0 / 24 + q * (-1.0 / 720 + q * (1.0 / 40320
                   + q * (-1.0 / 3628800 + q * (1.0 / 479001600 + q * (-1.0 / 87178291200
                   + q * (1.0 / 20922789888000))))))));
    return (Complex){1 - 2 * s * s, 2 * s * c};
}

/* Whether the mask is set in any lane. A branch on it may only skip work whose result is unused. */
INLINE int any(Mask m)
{
#if LANES == 4
    return _mm256_movemask_pd((Lane)m);
#else
    int64_t set = 0;
    EACH_LANE(l) set |= m[l];
    return set != 0;
#endif
}

/* Some successive times of a run. */
typedef struct { int begin, end; } Span;

/* The least span outside which no lane's time is before a limit. */
INLINE Span before(const Lane t[], int n, Lane limit)
{
    Span s = {0, n};
    while (s.begin < s.end && !any((Mask)(t[s.end - 1] < limit))) s.end--;
    while (s.begin < s.end && !any((Mask)(t[s.begin] < limit))) s.begin++;
    return s;
}

/* The same for the times from that limit on. */
INLINE Span since(const Lane t[], int n, Lane limit)
{
    Span s = {0, n};
    while (s.begin < s.end && !any((Mask)(t[s.end - 1] >= limit))) s.end--;
    while (s.begin < s.end && !any((Mask)(t[s.begin] >= limit))) s.begin++;
    return s;
}

INLINE int run_of(size_t left) { return left < RUN ? (int)left : RUN; }

/* c[0] + c[1] x + ... with n coefficients. Taken in pairs, they make a chain of half the length. */
INLINE Lane polynomial(const Lane *c, int n, Lane x)
{
    const Lane square = x * x;
    int i = (n - 1) & ~1;
    Lane sum = c[i];
    if (i + 1 < n) sum += c[i + 1] * x;
    for (i -= 2; i >= 0; i -= 2) sum = sum * square + (c[i] + c[i + 1] * x);
    return sum;
}

/* ln x to rounding, for positive x = 2^k m, from the series of artanh((m − 1)/(m + 1)). */
INLINE Lane logarithm(Lane x)
{
    const Bits biased = ((Bits)x + UINT64_C(0x00095f619980c433)) >> 52; /* puts m within √2 of 1 */
    const Lane k = (Lane)(biased | UINT64_C(0x4330000000000000)) - (0x1p52 + 1023);
    const Lane m = (Lane)((Bits)x - ((biased - 1023) << 52));
    const Lane z = (m - 1) / (m + 1), q = z * z, q2 = q * q, q4 = q2 * q2;
    const Lane series = (2 + 2.0 / 3 * q) + q2 * (2.0 / 5 + 2.0 / 7 * q)
                        + q4 * ((2.0 / 9 + 2.0 / 11 * q) + q2 * (2.0 / 13 + 2.0 / 15 * q)
                                + q4 * (2.0 / 17 + 2.0 / 19 * q));
    return k * 0.6931471805599453 + z * series;
}

/* e^x to rounding, as 2^k e^r. Beyond ±700 it keeps its last value. */
INLINE Lane exponential(Lane x)
{
    x = clamp(x, -700, 700);
    const Lane shifted = x * 1.4426950408889634 + 0x1.8p52, k = shifted - 0x1.8p52;
    const Lane r = (x - k * 0x1.62e42fee00000p-1) - k * 0x1.a39ef35793c76p-33;
    const Lane r2 = r * r, r4 = r2 * r2;
    const Lane low = r + r2 * (1.0 / 2 + r * (1.0 / 6));
    const Lane middle = (1.0 / 24 + r * (1.0 / 120)) + r2 * (1.0 / 720 + r * (1.0 / 5040));
    const Lane high = (1.0 / 40320 + r * (1.0 / 362880))
                      + r2 * (1.0 / 3628800 + r * (1.0 / 39916800)) + r4 * (1.0 / 479001600);
    return (Lane)((Bits)(1 + (low + r4 * (middle + r4 * high))) + ((Bits)shifted << 52));
}

INLINE Lane power(Lane x, double exponent) { return exponential(exponent * logarithm(x)); }

/* 1/(1 + e^z) to 1e-12, as the 64th power of a Taylor series. */
INLINE Lane logistic(Lane z)
{
    const Lane a = clamp(z, -40, 40) * (1.0 / 64);
    Lane e = 1 + a * (1 + a * (1.0 / 2 + a * (1.0 / 6 + a * (1.0 / 24 + a * (1.0 / 120
             + a * (1.0 / 720 + a * (1.0 / 5040)))))));
    for (int i = 0; i < 6; i++) e *= e;
    return 1 / (1 + e);
}

/* Rises from 0 at x = 0 to 1 at x = 1 with five continuous derivatives, much like erf. */
INLINE Lane smooth_step(Lane x)
{
    x = clamp(x, 0, 1);
    const Lane x3 = x * x * x;
    return x3 * x3 * (462 + x * (-1980 + x * (3465 + x * (-3080 + x * (1386 - 252 * x)))));
}

#endif
