/* Three-vectors, one at a time. */
#ifndef SPINMBH_VECTORS_H
#define SPINMBH_VECTORS_H

#include <math.h>

#define EACH_AXIS for (int i = 0; i < 3; i++)

static inline double dot(const double *a, const double *b)
{
    return a[0] * b[0] + a[1] * b[1] + a[2] * b[2];
}

static inline void cross(const double *a, const double *b, double *out)
{
    EACH_AXIS out[i] = a[(i + 1) % 3] * b[(i + 2) % 3] - a[(i + 2) % 3] * b[(i + 1) % 3];
}

static inline void normalise(double *a)
{
    const double scale = 1 / sqrt(dot(a, a));
    EACH_AXIS a[i] *= scale;
}

#endif
