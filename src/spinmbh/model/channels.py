"""Linear maps between the Michelson channels X, Y, Z and the challenge's A and E."""

import numpy as np

from spinmbh._types import Floats

#: Rows A = (2X − Y − Z)/3 and E = (Z − Y)/√3.
AE_FROM_XYZ = np.array([[2 / 3, -1 / 3, -1 / 3], [0, -1 / np.sqrt(3), 1 / np.sqrt(3)]])
#: The inverse, where X + Y + Z = 0.
XYZ_FROM_AE = 1.5 * AE_FROM_XYZ.T


def a_and_e(xyz: Floats) -> Floats:
    """Map series of shape (3, ...) to shape (2, ...)."""
    return np.tensordot(AE_FROM_XYZ, xyz, axes=1)
