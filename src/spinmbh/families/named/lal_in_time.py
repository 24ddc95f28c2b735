"""The approximants that LALSimulation makes only as time series.

They integrate every orbit, and a year of inspiral would take minutes for each template. So they
make the last thousands of M, and the IMRPhenomT model with the same effects goes before that.
"""

from dataclasses import dataclass
from functools import lru_cache
from typing import Any

import numpy as np
from scipy.interpolate import make_interp_spline

from spinmbh._core import phenomt as kernel
from spinmbh._types import Complexes, Floats
from spinmbh.families.named.lal_library import USUAL_MASS, failure, libraries
from spinmbh.families.phenomt import state
from spinmbh.families.phenomt.track import PhenomTrack
from spinmbh.model.constants import PARSEC, SOLAR_MASS
from spinmbh.model.filters import smooth_step

#: M·f at which a series begins, unless its reference is lower: 5,000 M before equal masses merge.
START = 0.005
#: In units of the mass. Four samples hold a cycle of the (5,5) harmonic's ringdown.
_STEP = 0.5
#: The proxy hands over within so many cycles, and is matched at so many times and phases there.
_CYCLES, _MATCHED, _PHASES = 3.0, 48, 12
#: Parameters are rounded to this many digits, so that binaries of any total mass share a series.
_DIGITS = 13

#: δ, both spins in LAL's frame, the inclination, the phase, and M·f at the reference.
Binary = tuple[float, ...]


@dataclass(frozen=True)
class InTime:
    """An approximant as the function of a `Waveform`.

    Attributes
    ----------
    proxy
        The name of the IMRPhenomT model that goes before it.
    starts_at_reference
        Whether it takes its spins at its first frequency, whatever reference it is given.
    head_start
        The factor on its first frequency. A series that is made from a spectrum begins its (2,1)
        harmonic at twice that.
    """

    name: str
    proxy: str
    starts_at_reference: bool = False
    head_start: float = 1.0

    def __call__(
        self, t: Floats, *, mass1: float, mass2: float, spin1: Floats, spin2: Floats,
        distance: float, inclination: float, phase: float, reference_frequency: float,
    ) -> tuple[Floats, Floats]:  # fmt: skip
        mass, asymmetry = SOLAR_MASS * (mass1 + mass2), (mass1 - mass2) / (mass1 + mass2)
        values = [asymmetry, *spin1, *spin2, inclination, phase, reference_frequency * mass]
        joined = _joined(self, tuple(np.round(values, _DIGITS).tolist()))
        strain = joined(t / mass) * (mass / (distance * PARSEC))
        return strain.real, -strain.imag

    @property
    def merges_at_zero(self) -> bool:
        """Whether to trust its t = 0. That jitters, but finding a merger would double the cost."""
        return state.MODELS[self.proxy].precessing

    def start(self, binary: Binary) -> float:
        """Return M·f from which the series holds."""
        return binary[-1] if self.starts_at_reference else min(START, binary[-1])

    def series(self, binary: Binary) -> tuple[Floats, Complexes]:
        """Return LALSimulation's own times in units of M, and h₊ − i h× in units of M/D."""
        asymmetry, *spins, inclination, phase, reference = binary
        mass, distance = USUAL_MASS * SOLAR_MASS, 1e9
        with libraries() as (lal, simulation):
            masses = USUAL_MASS * lal.MSUN_SI * (1 + asymmetry * np.array([1, -1])) / 2
            try:
                plus, cross = simulation.SimInspiralChooseTDWaveform(
                    *masses, *spins, distance * lal.PC_SI, inclination, phase, 0.0, 0.0, 0.0,
                    _STEP * mass, self.head_start * self.start(binary) / mass, reference / mass,
                    None, getattr(simulation, self.name),
                )  # fmt: skip
                strain = plus.data.data - 1j * cross.data.data
            except (RuntimeError, AttributeError) as error:  # some return nothing
                raise failure(self.name, masses[0] / masses[1], error) from None
        t = float(plus.epoch) / mass + _STEP * np.arange(strain.size)
        return t, strain * (distance * PARSEC / mass)


class _Proxy:
    """The IMRPhenomT strain of a binary in units of its mass, with its orbit turned further."""

    def __init__(self, model: InTime, binary: Binary) -> None:
        asymmetry, *spins, inclination, phase, reference = binary
        self._row = row = np.zeros((1, state.WIDTH))
        row[:, [state.MASS, state.ASYMMETRY, state.INCLINATION]] = 1, asymmetry, inclination
        row[:, state.PHASE], row[:, state.SPIN1.start :] = phase - np.pi / 2, spins
        state.turn_spins(row, row[:, [state.PHASE]])
        own = state.MODELS[model.proxy]
        self._model = state.Model(own.name, own.harmonics, own.precessing, reference).for_kernel()

    def __call__(self, t: Floats, turn: float) -> Complexes:
        row = self._row[0].copy()
        row[state.PHASE] += turn
        return kernel.polarizations(self._model, row, np.ascontiguousarray(t))

    def time_at(self, frequency: float) -> float:
        """Return when the dominant harmonic passes some M·f."""
        track = PhenomTrack.of(self._row[0])
        t = track.times_between(-0.1 / (track.eta * (np.pi * frequency) ** (8 / 3)), 0.0, 200)
        return float(np.interp(np.log(frequency), np.log(track.frequency(t)), t))

    def matched(self, strain: Any, t: Floats) -> tuple[float, float]:
        """Return the turn and the sign that bring it closest to another strain at some times."""
        turns, wanted = 2 * np.pi / _PHASES * np.arange(_PHASES), strain(t) * np.hanning(t.size)
        overlaps = [np.vdot(self(t, turn), wanted).real for turn in turns]
        # The overlap is a sum of the harmonics m up to 5, so these turns give it at any other.
        m, terms = np.arange(_PHASES // 2), np.fft.rfft(overlaps)[:-1] * np.sign(np.arange(6))

        def derivative(order: int, turn: Any) -> Any:
            return (np.exp(1j * np.multiply.outer(turn, m)) @ (terms * (1j * m) ** order)).real

        values = derivative(0, fine := np.linspace(0, 2 * np.pi, 96, endpoint=False))
        sign = 1.0 if values.max() > -0.999 * values.min() else -1.0
        turn = fine[np.argmax(sign * values)]
        for _ in range(3):
            turn -= derivative(1, turn) / derivative(2, turn)
        return float(turn), sign


def _spline(model: InTime, binary: Binary) -> tuple[Any, float, float]:
    """LALSimulation's series at any times, and its first and its last."""
    t, strain = model.series(binary)
    return make_interp_spline(t, strain, 5, check_finite=False), t[0], t[-1]


@lru_cache(maxsize=64)
def _conventions(model: InTime, binary: Binary) -> tuple[float, float]:
    """The orbit's phase at the reference less LAL's `phiRef`, and the sign of its strain.

    Models with aligned spins count their phase from wherever their series begins.
    """
    spline, first, _ = _spline(model, binary)
    proxy, span = _Proxy(model, binary), _CYCLES / binary[-1]
    begin = max(proxy.time_at(binary[-1]) - span / 2, first)
    return proxy.matched(spline, begin + np.linspace(0, span, _MATCHED))


@lru_cache(maxsize=32)
def _joined(model: InTime, binary: Binary) -> Any:
    """h₊ − i h× at any times, in units of the mass."""
    *intrinsic, inclination, phase, reference = binary
    lead, sign = 0.0, 1.0
    if not state.MODELS[model.proxy].precessing:
        lead, sign = _conventions(model, (*intrinsic, 1.0, 0.0, reference))
    spline, first, last = _spline(model, (*intrinsic, inclination, phase - lead, reference))
    proxy, span = _Proxy(model, binary), _CYCLES / model.start(binary)
    begin = max(proxy.time_at(1.02 * model.start(binary)), first)
    turn, factor = proxy.matched(spline, begin + np.linspace(0, span, _MATCHED))

    def strain(t: Floats) -> Complexes:
        share, values = smooth_step((t - begin) / span), np.zeros(t.size, complex)
        if (early := share < 1).any():
            values[early] = factor * (1 - share[early]) * proxy(t[early], turn)
        late = (share > 0) & (t <= last)
        values[late] += share[late] * spline(t[late])
        values *= sign
        return values

    return strain
