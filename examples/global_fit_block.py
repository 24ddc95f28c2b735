"""spinmbh as the massive-binary block of a global fit: a residual comes in, and one goes back.

The other block here is a toy. It fits one Galactic binary as a steady tone, and then the noise.
"""

from dataclasses import replace

import numpy as np
from scipy.signal import welch

import spinmbh
from spinmbh.model.noise import TabulatedNoise


class MassiveBinaries:
    """It searches on its first turn, and refines what it found on each later one."""

    def __init__(self, instrument, t0, dt):
        self.instrument, self.t0, self.dt = instrument, t0, dt
        self.result, self.signals = None, 0.0

    def step(self, residual, frequencies, psd):
        """Return a new residual, from rows of A and E less every block's signals, and their PSD."""
        instrument = replace(self.instrument, noise=TabulatedNoise(frequencies, psd))
        own = residual + self.signals
        data = spinmbh.TDIData(
            {"A": own[0], "E": own[1]}, t0=self.t0, dt=self.dt, instrument=instrument
        )
        if self.result is None:
            self.result = spinmbh.search(data, rng=1)
        else:
            self.result = spinmbh.refine(data, self.result, rng=1)
        residual = spinmbh.subtract(data, self.result, glitches=False).a_and_e()
        self.signals = own - residual
        return residual


class GalacticBinary:
    def __init__(self, times, frequency):
        phase = 2 * np.pi * frequency * times
        self.basis, self.signals = np.array([np.cos(phase), np.sin(phase)]), 0.0

    def step(self, residual):
        own = residual + self.signals
        self.signals = np.linalg.lstsq(self.basis.T, own.T)[0].T @ self.basis
        return own - self.signals


def noise_of(residual, dt):
    frequencies, psd = welch(residual, 1 / dt, "blackmanharris", 2**11, average="median")
    return frequencies[1:], psd.mean(axis=0)[1:]


angles = 0.4, 2.1, 0.7, 0.4, 1.0, 2.0, 2.0, 4.0, 0.8, 5.0, 1.0
true = spinmbh.Source(8e5, 3e5, 3e5, 6e10, *angles, waveform="IMRPhenomTPHM")
grid = {"instrument": "spritz", "n": 4 * 8640, "dt": 10.0}
data = spinmbh.simulate(true, rng=1, **grid)
galaxy = GalacticBinary(data.times, frequency=4e-3)
residual = data.a_and_e() + 1e-22 * galaxy.basis

binaries = MassiveBinaries(data.instrument, data.t0, data.dt)
for turn in range(3):
    residual = binaries.step(residual, *noise_of(residual, data.dt))
    residual = galaxy.step(residual)
    print(f"turn {turn}: chirp masses", [round(s.chirp_mass) for s in binaries.result.sources])
print(f"true: {true.chirp_mass:.0f}")
