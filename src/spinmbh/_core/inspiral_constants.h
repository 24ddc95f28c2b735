/* The numbers of the 2008 inspiral, for every kernel and, through states.pyx, for Python.
 *
 * With s = τ^(1/8), section II A of Petiteau et al. (arXiv 1001.5380) has
 *
 *   8 s³ Mω = 1 + OMEGA_2 s⁻² − (3/10)(π − β/4) s⁻³ + (OMEGA_4 − 3σ/64) s⁻⁴
 *   Φ_orb   = Φ_c − (s⁵/η) [1 + PHASE_2 s⁻² − (3/16)(4π − β) s⁻³ + (PHASE_4 − 15σ/64) s⁻⁴]
 *   β       = Σ (SPIN_ORBIT[0] m_i² + SPIN_ORBIT[1] η) L̂·χ_i
 */
#ifndef SPINMBH_INSPIRAL_CONSTANTS_H
#define SPINMBH_INSPIRAL_CONSTANTS_H

/* Each is a polynomial in η, from its constant term up. */
static const double OMEGA_2[] = {743.0 / 2688, 11.0 / 32, 0};
static const double OMEGA_4[] = {1855099.0 / 14450688, 56975.0 / 258048, 371.0 / 2048};
static const double PHASE_2[] = {3715.0 / 8064, 55.0 / 96, 0};
static const double PHASE_4[] = {9275495.0 / 14450688, 284875.0 / 258048, 1855.0 / 2048};
#define AT_ETA(term, eta) (term[0] + (eta) * (term[1] + term[2] * (eta)))

static const double SPIN_ORBIT[] = {113.0 / 12, 75.0 / 12};

/* The challenge samples its waveform at these times. */
#define START_TIME -900.0
#define WAVEFORM_STEP 15.0
/* Neither the taper nor the end comes before u = τ^(3/8) has fallen to this. */
#define TAPER_U 3.3
/* Every signal has ended before τ falls to this. */
#define MIN_TAU 0.8
#define LAST_X (1.0 / 6)

/* The rule for the signal's end. With x = (Mω)^(2/3), it holds a sample only if that and every
 * earlier one is below LAST_X and has a successor of higher x. */
static inline int goes_on(double x, double next_x) { return x < LAST_X && next_x > x; }
/* The same for a grid that is walked once, where a sample's successor is not known yet. */
static inline int has_ended(double last_x, double x) { return !(goes_on(last_x, x) && x < LAST_X); }

#endif
