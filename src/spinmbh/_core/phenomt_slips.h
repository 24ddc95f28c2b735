/* The part of a waveform's error that can be radians, and so is applied exactly: slips of the
 * orbital phase, of the phase of precession and of the opening angle. The first ways of
 * families/phenomt/distortions.py are the derivatives of what is done here.
 */
#ifndef SPINMBH_PHENOMT_SLIPS_H
#define SPINMBH_PHENOMT_SLIPS_H

#include "phenomt_precession.h"

/* The phase is the dominant harmonic's. The opening angle's slip is in units of its sine. */
typedef struct { Lane phase, precession, opening; } Slip;

/* Where a time in units of the mass lies, counted in the cubics' pieces. */
INLINE Lane place_among_pieces(Lane t)
{
    const Lane x = magnitude(t) / 20, clock = logarithm(x + root(1 + x * x));
    const Lane place = EARLY_PIECES + clock * where((Mask)(t < 0), all(-1 / 0.55), all(1 / 0.2));
    const Lane last = all(EARLY_PIECES + LATE_PIECES - 1e-6);
    return where((Mask)(place > 0), smaller(place, last), all(0)); /* a NaN must index nothing */
}

/* At such a place, from each lane's own cubics. */
INLINE Slip slip_at(const Slips *const slips[LANES], Lane place)
{
    const Lane pieces = nearest_integer(place - 0.4999999999), within = place - pieces;
    Lane c[SLIPS][4];
    if (slips[0] == slips[LANES - 1] && !any((Mask)(pieces != pieces[0]))) {
        for (int k = 0; k < SLIPS; k++)
            for (int p = 0; p < 4; p++) c[k][p] = all(slips[0]->cubics[(int)pieces[0]][k][p]);
    } else {
        EACH_LANE(l) for (int k = 0; k < SLIPS; k++)
            for (int p = 0; p < 4; p++) c[k][p][l] = slips[l]->cubics[(int)pieces[l]][k][p];
    }
    return (Slip){polynomial(c[0], 4, within), polynomial(c[1], 4, within),
                  polynomial(c[2], 4, within)};
}

/* A rotation as it reads in a frame that has turned. */
INLINE Spinor seen_after(Spinor turn, Spinor q)
{
    return composed(composed(turn, q), inverted(turn));
}

/* The turn of the co-precessing frame that takes L̂ away from Ĵ. `total` is half a turn about Ĵ, in
 * that frame. */
INLINE Spinor opened(const Slip *slip, Spinor total)
{
    const Complex tilt = scaled(slip->opening / 2, (Complex){-total.b.im, total.b.re});
    const Lane norm = 1 / root(1 + tilt.re * tilt.re + tilt.im * tilt.im);
    return (Spinor){{norm, all(0)}, scaled(norm, tilt)};
}

/* The one that then takes it round Ĵ. The frame does not turn about L̂ itself. */
INLINE Spinor precessed(const Slip *slip, Spinor total)
{
    const Complex half = phasor(slip->precession / 2);
    const Complex untwist = phasor(-slip->precession / 2 * total.a.im);
    return (Spinor){times(untwist, (Complex){half.re, half.im * total.a.im}),
                    times(untwist, scaled(half.im, total.b))};
}

#endif
