/* The two linear amplitudes at which a template fits best: the normal equations
 *
 *   [h₁·h₁  h₁·h₂] [a₁]   [y·h₁]
 *   [h₁·h₂  h₂·h₂] [a₂] = [y·h₂]
 *
 * `best_amplitudes` in likelihood/fast.py solves them for rows that a kernel has returned.
 */
#ifndef SPINMBH_AMPLITUDES_H
#define SPINMBH_AMPLITUDES_H

#include "lanes.h"

typedef struct { Lane first, second; } Amplitudes;

/* Both are zero for a template that has no power. */
INLINE Amplitudes best_amplitudes(Lane y1, Lane y2, Lane h11, Lane h12, Lane h22)
{
    const Lane determinant = h11 * h22 - h12 * h12;
    const Lane inverse = where((Mask)(determinant > 1e-200), 1 / determinant, all(0));
    return (Amplitudes){(h22 * y1 - h12 * y2) * inverse, (h11 * y2 - h12 * y1) * inverse};
}

#endif
