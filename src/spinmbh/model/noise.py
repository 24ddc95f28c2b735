"""One-sided noise spectra of A = (2X − Y − Z)/3 and E = (Z − Y)/√3, in fractional frequency."""

from __future__ import annotations

from dataclasses import dataclass
from numbers import Real
from typing import Literal

import numpy as np

from spinmbh._core import noise as kernel
from spinmbh._types import Floats
from spinmbh.errors import InputError
from spinmbh.model.constants import LIGHT_SPEED
from spinmbh.model.table import Table


@dataclass(frozen=True)
class AnalyticNoise:
    """Test-mass and optical noise, with Galactic confusion. The defaults are the challenge's.

    Attributes
    ----------
    test_mass, flicker_knee, test_mass_knee, roll_up
        S_pm = test_mass [1 + flicker_knee/f + (test_mass_knee/f)²] [1 + (f/roll_up)⁴] / f².
    optical, optical_knee
        S_op = optical [1 + (optical_knee/f)⁴] f².
    galaxy
        The confusion fit: the challenge's, the LDC's, or none.
    galaxy_years
        The observation time that the LDC's fit assumes.
    """

    test_mass: float = 2.5e-48
    test_mass_knee: float = 1e-4
    roll_up: float = np.inf
    optical: float = 1.8e-37
    optical_knee: float = 0.0
    galaxy: Literal["mldc", "ldc", "none"] = "mldc"
    galaxy_years: float = 1.0
    flicker_knee: float = 0.0

    def __post_init__(self) -> None:
        if self.galaxy not in ("mldc", "ldc", "none"):
            raise InputError(f"galaxy must be 'mldc', 'ldc' or 'none', not {self.galaxy!r}")
        for name in ("test_mass", "roll_up", "optical", "galaxy_years"):
            if not (isinstance(value := getattr(self, name), Real) and float(value) > 0):
                raise InputError(f"the noise's {name} must be positive")

    @classmethod
    def from_amplitudes(
        cls, acceleration: float, displacement: float, optical_knee: float = 2e-3
    ) -> AnalyticNoise:
        """The LDC's form, from amplitudes in m s⁻² Hz^-½ and m Hz^-½."""
        return cls(
            test_mass=(acceleration / (2 * np.pi * LIGHT_SPEED)) ** 2,
            test_mass_knee=4e-4,
            roll_up=8e-3,
            optical=(2 * np.pi * displacement / LIGHT_SPEED) ** 2,
            optical_knee=optical_knee,
            galaxy="ldc",
        )

    def instrumental(self, f: Floats, arm_length: float) -> Floats:
        """Return first-generation spectra of A and of (X + Y + Z)/3, shape (2, n)."""
        names = (
            "test_mass",
            "flicker_knee",
            "test_mass_knee",
            "roll_up",
            "optical",
            "optical_knee",
        )
        return kernel.instrument(f, arm_length, {name: getattr(self, name) for name in names})

    def confusion(self, f: Floats, arm_length: float) -> Floats:
        """Return the yearly mean of the Galaxy's part of first-generation A."""
        if self.galaxy == "none":
            return np.zeros_like(f)
        return kernel.confusion(f, arm_length, self.galaxy_years if self.galaxy == "ldc" else 0)


@dataclass(frozen=True, eq=False)
class TabulatedNoise(Table):
    """The whole spectrum of the data's A and E, read as power laws between the table's rows.

    Attributes
    ----------
    frequencies
        Increasing, in Hz. Beyond the table the spectrum keeps its last value.
    psd
        In 1/Hz. The spectrum of the LDC's A = (Z − X)/√2 is 3/2 times this one.
    lines
        Narrow lines on top of that, such as the Galaxy's brightest binaries: a row of increasing
        frequencies, and a row of the factors on the spectrum there. Beyond them
        the factor is 1.
    galaxy
        A confusion fit to add, as in `AnalyticNoise`, if the table is of the instrument alone.
    """

    frequencies: Floats
    psd: Floats
    lines: Floats | None = None
    galaxy: Literal["mldc", "ldc", "none"] = "none"

    def __post_init__(self) -> None:
        AnalyticNoise(galaxy=self.galaxy)  # refuses an unknown one
        self._keep_as_arrays("frequencies", "psd")
        f, psd = self.frequencies, self.psd
        if f.ndim != 1 or f.shape != psd.shape or f.size < 2:
            raise InputError("a noise table needs two or more rows of frequency and spectrum")
        if (bad := ~(np.isfinite(f) & np.isfinite(psd) & (f > 0) & (psd > 0))).any():
            raise InputError(
                "a noise table's frequencies and spectrum must be positive, but one row has "
                f"{psd[bad][0]:g} at {f[bad][0]:.9g} Hz"
            )
        if (bad := np.diff(f) <= 0).any():
            raise InputError(
                f"a noise table's frequencies must increase, but {f[:-1][bad][0]:.9g} Hz is "
                f"followed by {f[1:][bad][0]:.9g}"
            )
        if self.lines is not None:
            self._keep_as_arrays("lines")
            lines = self.lines
            shaped = lines.ndim == 2 and len(lines) == 2 and lines.shape[1] >= 2
            if not (
                shaped and np.all((lines > 0) & (lines < np.inf)) and all(np.diff(lines[0]) > 0)
            ):
                raise InputError(
                    "a noise table's lines are rising frequencies and positive factors"
                )

    def __call__(self, f: Floats) -> Floats:
        return self.floor(f) * self.line_factors(f)

    def floor(self, f: Floats) -> Floats:
        """Return the spectrum without its lines."""
        return np.exp(np.interp(np.log(f), np.log(self.frequencies), np.log(self.psd)))

    def line_factors(self, f: Floats) -> Floats:
        """Return the spectrum over its floor. It is the weight, 1/S, that is read linearly."""
        if self.lines is None:
            return np.ones_like(f)
        return 1 / np.interp(f, self.lines[0], 1 / self.lines[1], left=1, right=1)


Noise = AnalyticNoise | TabulatedNoise
