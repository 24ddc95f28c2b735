"""Distance and one angle: integrated out of the likelihood, and drawn again afterwards.

A template is a₁h₁ + a₂h₂ with a = (4Mη/D) exp(2iΦ_c) for the 2008 inspiral, and with
a = (M/D) exp(−2iψ) for the others. So the likelihood is a Gaussian in a. The prior, uniform in ln D
and in the angle, has a density in proportion to 1/|a|².

With ρ = √(2F) and x the
template's SNR, the integral is ∫ exp(−x²/2) I₀(xρ) dx/x, expanded here in 1/ρ². That is good to
1% from ρ = 6 up. It leaves out distances so great that there is no signal at all.
"""

import numpy as np
from scipy.special import log_ndtr
from scipy.stats import truncnorm

from spinmbh._types import Complexes, Floats
from spinmbh.likelihood.fast import NORMAL_EQUATIONS

#: The expansion's factors are held at this ρ, below which it fails and nothing is detected.
_LEAST_SNR = 4.0


class Amplitudes:
    """The posterior of each state's a, from its `products`, its |a| at 1 pc and the distances."""

    def __init__(
        self, products: Floats, at_a_parsec: Floats, distance: tuple[float, float]
    ) -> None:
        # Gram-Schmidt: in b = (first a₁ + shear a₂, second a₂) the Gaussian has unit variance.
        y1, y2, h11, h12, h22 = products[:, NORMAL_EQUATIONS].T
        self._first = np.sqrt(np.maximum(h11, 1e-100))
        self._shear = h12 / self._first
        self._second = np.sqrt(np.maximum(h22 - self._shear**2, 1e-100))
        b1 = y1 / self._first
        self._best = b1 + 1j * (y2 - self._shear * b1) / self._second
        self._snr = np.maximum(np.abs(self._best), _LEAST_SNR)
        self._centre = self._snr - 1.5 / self._snr
        self._norm = 1 / np.abs(self._unwhitened(np.exp(1j * np.angle(self._best))))
        self._limits = [at_a_parsec / d for d in distance[::-1]]
        self._span = np.log(distance[1] / distance[0])

    def _unwhitened(self, b: Complexes) -> Complexes:
        a2 = b.imag / self._second
        return (b.real - self._shear * a2) / self._first + 1j * a2

    def _bounds(self) -> list[Floats]:
        return [limit * self._norm - self._centre for limit in self._limits]

    def log_marginal(self) -> Floats:
        """Return ln of the likelihood ratio, averaged over the prior of distance and phase."""
        low, high = self._bounds()
        low, high = np.where(low > 0, [-high, -low], [low, high])  # keep to the precise tail
        top = log_ndtr(high)
        within = top + np.log1p(-np.exp(np.minimum(log_ndtr(low) - top, -1e-15)))
        area = self._norm**2 / (self._first * self._second * self._span * (self._snr**2 - 2.2))
        return np.abs(self._best) ** 2 / 2 + np.log(area) + within

    def draw(self, rng: np.random.Generator) -> Complexes:
        """Return one amplitude for each state."""
        size = self._centre + truncnorm.rvs(*self._bounds(), size=self._snr.size, random_state=rng)
        angle = rng.vonmises(np.angle(self._best), size * self._snr)
        drawn = self._unwhitened(size * np.exp(1j * angle))
        return drawn / np.abs(drawn) * np.clip(np.abs(drawn), *self._limits)
