"""The constellation as the compiled responses see it: a centre and three arms."""

from typing import NamedTuple

import numpy as np

from spinmbh._types import Floats
from spinmbh.model.channels import AE_FROM_XYZ
from spinmbh.model.orbit import Orbit

#: Arm i joins spacecraft i to the next. Michelson i is half of arm i less the arm before.
_MICHELSONS = 0.5 * (np.eye(3) - np.roll(np.eye(3), -1, axis=1))


class Constellation(NamedTuple):
    """Arrays whose first axes are those of the times."""

    centre: Floats  #: (..., 3)
    directions: Floats  #: (..., arm, 3), unit vectors
    middles: Floats  #: (..., arm, 3), from the centre
    lengths: Floats  #: (..., arm), in units of the nominal arm

    @classmethod
    def at(cls, orbit: Orbit, t: Floats) -> "Constellation":
        """Return the constellation at the times t."""
        corners = np.stack([orbit.position(i, t) for i in range(3)], axis=-2)
        centre, arms = corners.mean(axis=-2), np.roll(corners, -1, axis=-2) - corners
        lengths = np.linalg.norm(arms, axis=-1)
        middles = corners + arms / 2 - centre[..., None, :]
        return cls(centre, arms / lengths[..., None], middles, lengths / orbit.arm_length)

    def shares(self) -> Floats:
        """Return each arm's share in A and E, shape (..., arm, 2), with the arms' true lengths."""
        sizes = self.lengths * np.roll(self.lengths, 1, axis=-1)
        return np.einsum("cm,...m,ma->...ac", AE_FROM_XYZ, sizes, _MICHELSONS)

    def tensors(self) -> Floats:
        """Return D of A and E, shape (..., 2, 3, 3): at long wavelengths H = D_ij h_ij."""
        along = self.directions
        return np.einsum("ca,...ai,...aj->...cij", AE_FROM_XYZ @ _MICHELSONS, along, along)
