#include "coordinate_steps.h"

#include "inspiral_constants.h"
#include "vectors.h"

#define PI 3.14159265358979323846

static double clip(double value, double limit)
{
    return value > limit ? limit : value < -limit ? -limit : value;
}

/* Steps in an angle whose sine is the value, which so stays within ± the limit. */
static double within(double limit, double value, double step)
{
    return step == 0 ? clip(value, limit) : limit * sin(asin(clip(value / limit, 1)) + step);
}

/* Tips a unit vector towards two perpendicular ones, and carries the first of those along. */
static void tip(const double *axis, const double *first, const double *second, const double *step,
                double *new_axis, double *new_first)
{
    EACH_AXIS new_axis[i] = axis[i] + step[0] * first[i] + step[1] * second[i];
    normalise(new_axis);
    const double turn = dot(first, new_axis) / (1 + dot(axis, new_axis));
    EACH_AXIS new_first[i] = first[i] - turn * (axis[i] + new_axis[i]);
    normalise(new_first);
}

/* A spin's size is the sine of an unbounded vector's length, and the step is in that vector. */
static void step_spin(double limit, const double *step, double *spin)
{
    const double size = sqrt(dot(spin, spin)) + 1e-150;
    const double growth = asin(clip(size / limit, 1)) / size;
    EACH_AXIS spin[i] = spin[i] * growth + step[i];
    const double length = sqrt(dot(spin, spin)) + 1e-150, shrink = limit * sin(length) / length;
    EACH_AXIS spin[i] *= shrink;
}

void take_step(const Limits *limits, const State *from, const Step *step, State *to)
{
    *to = *from;
    to->stop_offset = within(limits->stop, from->stop_offset, step->stop);
    to->fraction = (1 + within(limits->asymmetry, 2 * from->fraction - 1, step->asymmetry)) / 2;
    const double eta = from->fraction * (1 - from->fraction);
    const double new_eta = to->fraction * (1 - to->fraction);
    to->mass *= exp(step->log_chirp_mass + 0.6 * log(eta / new_eta));

    double sight[3], new_sight[3];
    cross(from->v, from->u, sight);
    tip(sight, from->u, from->v, step->sky, new_sight, to->u);
    cross(to->u, new_sight, to->v);
    const double delay = dot(new_sight, limits->centre) - dot(sight, limits->centre);
    to->coalescence += step->arrival + delay;
    to->reference += delay;

    double second[3], new_second[3];
    cross(from->orbit, from->frame, second);
    tip(from->orbit, from->frame, second, step->tilt, to->orbit, to->frame);
    cross(to->orbit, to->frame, new_second);
    for (int k = 0; k < 2; k++) {
        double *spin = k ? to->spin2 : to->spin1;
        double part[3] = {dot(spin, from->frame), dot(spin, second), dot(spin, from->orbit)};
        step_spin(limits->spin, step->spin[k], part);
        EACH_AXIS
            spin[i] = part[0] * to->frame[i] + part[1] * new_second[i] + part[2] * to->orbit[i];
    }
}

/* Gauss-Newton steps on 2Φ_orb, less its mean, with no spin-spin term. */
void match_phases(const Matching *track, double eta, double beta, const double *wanted,
                  double *result)
{
    const double c3 = AT_ETA(PHASE_2, eta), c2 = 3.0 / 16 * beta - 0.75 * PI;
    const double c1 = AT_ETA(PHASE_4, eta);
    const double log_rate = 1.6 * log(eta) - log(5);
    double log_chirp = track->log_chirp_mass, delay = 0;
    for (int iteration = 0; iteration < 4; iteration++) {
        const double rate = exp(log_rate - log_chirp);
        double terms[MATCHED_TIMES][3], mean[3] = {0};
        for (int j = 0; j < MATCHED_TIMES; j++) {
            const double lead = track->lead[j], left = fmax(lead + delay, 0.1 * lead);
            const double s = sqrt(sqrt(sqrt(left * rate))); /* τ^(1/8) */
            const double phase = -2 / eta * s * (c1 + s * (c2 + s * (c3 + s * s)));
            const double by_log_tau =
                -0.25 / eta * s * (c1 + s * (2 * c2 + s * (3 * c3 + 5 * s * s)));
            terms[j][0] = -by_log_tau, terms[j][1] = by_log_tau / left;
            terms[j][2] = wanted[j] - phase;
            EACH_AXIS mean[i] += track->weight[j] * terms[j][i];
        }
        double a[3] = {0}, b[3] = {0}; /* the normal equations' two rows */
        for (int j = 0; j < MATCHED_TIMES; j++)
            EACH_AXIS {
                const double weighted = track->weight[j] * (terms[j][i] - mean[i]);
                a[i] += weighted * (terms[j][0] - mean[0]);
                b[i] += weighted * (terms[j][1] - mean[1]);
            }
        const double determinant = a[0] * b[1] - a[1] * b[0];
        if (!(determinant > 0)) break;
        log_chirp += clip((b[1] * a[2] - a[1] * b[2]) / determinant, 0.3);
        delay += clip((a[0] * b[2] - b[0] * a[2]) / determinant, track->lead[MATCHED_TIMES - 1]);
    }
    result[0] = log_chirp, result[1] = delay;
}
