"""A whole family in one file: equal masses without spins, seen face on at the ecliptic's pole.

A state is the total mass and the time of coalescence, both in seconds. The templates are the exact
signals themselves, so nothing is really heterodyned. Run the file to search with it.
"""

from dataclasses import dataclass, replace

import numpy as np

import spinmbh
from spinmbh.families.base import Family
from spinmbh.fitting.coordinates import Coordinates
from spinmbh.fitting.heterodyne import Heterodyne
from spinmbh.fitting.tactics import Tactics
from spinmbh.likelihood.bank import Bank, Template, TriggerStatistics, block_sizes
from spinmbh.likelihood.fast import FastLikelihood
from spinmbh.model.chirp import Chirp
from spinmbh.model.constants import DAY, PARSEC, SOLAR_MASS
from spinmbh.model.vectors import sky_axes
from spinmbh.model.waveform import StrainModel

NAME, GIGAPARSEC = "Toy", 1e9


def toy_source(mass, time, amplitude=1.0):
    """The binary of a state. Its complex amplitude is exp(2iΦ) over the distance in Gpc."""
    half, phase = mass / SOLAR_MASS / 2, np.angle(amplitude) / 2 % np.pi
    distance = GIGAPARSEC / (abs(amplitude) + 1e-20)
    return spinmbh.Source(half, half, time, distance, np.pi / 2, *np.zeros(9), phase, NAME)


def chirp_of(mass, time):
    return Chirp(mass, 0.25, 0.0, time)


class ToyStrain:
    def __init__(self, source):
        self.axes = sky_axes(np.array(np.pi / 2), np.array(0.0))
        self.mass = SOLAR_MASS * (source.mass1 + source.mass2)
        self.coalescence_time = source.coalescence_time
        self._size = self.mass / (source.distance * PARSEC) * np.exp(2j * source.coalescence_phase)
        self._chirp = chirp_of(self.mass, self.coalescence_time)
        self.highest_frequency = self._chirp.frequency

    def polarizations(self, t):
        return self._size * self._chirp.amplitude(t) * np.exp(1j * self._chirp.phase(t))


class ToyBank(Bank):
    length, track = DAY / 4, Chirp
    # benchmarks/background.py --gains measures these for a real family.
    of_mergers = of_pre_mergers = TriggerStatistics(40.0, 0.5, gain=0.0, spread=5.0, later=2.0)

    def tracks(self, whitener, prior, is_coarse):
        masses = np.geomspace(*prior.total_masses(), 20 if is_coarse else 60) * SOLAR_MASS
        return [chirp_of(mass, 0.0) for mass in masses]

    def templates(self, whitener, tracks, is_coarse):
        samples, block = block_sizes(whitener, self.length)
        t, f = -whitener.dt * np.arange(samples), np.fft.rfftfreq(block, whitener.dt)[1:]
        templates = []
        for track in tracks:
            # Reversed in time, a chirp's inverse transform is its spectrum.
            spectrum = np.fft.ifft(track.wave(t)[1], block)[1 : f.size + 1]
            templates += Template.of(track, spectrum.conj() * whitener.gain(f), block)
        return templates

    def track_like(self, whitener, chirp):
        return chirp_of(chirp.chirp_mass / 0.25**0.6, chirp.arrival)


@dataclass(frozen=True, eq=False)
class ToyLikelihood(FastLikelihood):
    whitener: object
    summary: np.ndarray
    has_merger = True

    def products(self, states, quadratures=None, residuals=None):
        both = np.empty((len(states), 2, self.summary.size)) if quadratures is None else quadratures
        for row, state in zip(both, states, strict=True):
            row[:] = [self.whitener.signal(toy_source(*state, a)).ravel() for a in (1, 1j)]
        return self._products_of(both, residuals)

    def states_of(self, parameters):
        mass1, mass2, time, distance, *_, phase = parameters.T
        states = np.column_stack([SOLAR_MASS * (mass1 + mass2), time])
        return states, GIGAPARSEC / distance * np.exp(2j * phase)

    def source_of(self, row):
        return toy_source(*row, self.fit(row[None]).amplitude[0])

    def with_summary(self, summary):
        return replace(self, summary=summary)

    def since(self, time):
        return self


@dataclass(frozen=True, eq=False)
class ToyCoordinates(Coordinates):
    """Both genes and steps are changes in ln M and in the time."""

    track: Chirp
    prior: spinmbh.Prior
    periodic, bounds = (), np.array([(-0.2, 0.2), (-1000.0, 1000.0)])
    scales, differences = np.array([0.05, 200.0]), np.full(2, 1e-3)

    def moved(self, states, steps):
        masses, times = states[:, [0]] * np.exp(steps[..., 0]), states[:, [1]] + steps[..., 1]
        return np.stack([masses, times], axis=-1)

    def states(self, genes):
        return self.moved(np.array([[self.track.mass, self.track.arrival]]), genes[None])[0]

    def genes(self, states):
        offsets = np.log(states[:, 0] / self.track.mass), states[:, 1] - self.track.arrival
        return np.clip(np.column_stack(offsets), *self.bounds.T)

    def draw(self, rng, n, precessing=False):
        return rng.uniform(*self.bounds.T / 10, (n, 2))

    def images(self, states):
        return states[:, None]

    def occam_offset(self, states, duration, has_merger):
        return np.zeros(len(states))


class ToyHeterodyne(Heterodyne):
    """It is its own reduction: the summary data are all the whitened samples."""

    def __init__(self, whitener, prior, track):
        self.track, self.coordinates = track, ToyCoordinates(track, prior)
        self.likelihood = ToyLikelihood(whitener, np.zeros(2 * whitener.n))
        self._rough, self._fine, self._starts = self, self, [-np.inf]

    def __call__(self, data):
        return data.base.astype(float).ravel()


class ToyFamily(StrainModel, Family):
    name, copies = NAME, "Adding 180 degrees to PhaseAtCoalescence gives the same signal."
    band, is_wide, threshold, bank = (1e-4, 5e-3), False, 8.0, ToyBank()
    prior = spinmbh.Prior(mass1=(1e6, 4e6), mass_ratio=(1, 1.01), spin=(0, 0.01))

    def strain_of(self, source):
        return ToyStrain(source)

    def copies_of(self, source):
        return [source, replace(source, coalescence_phase=source.coalescence_phase + np.pi)]

    def track_of(self, whitener, source):
        return chirp_of(SOLAR_MASS * (source.mass1 + source.mass2), source.coalescence_time)

    def tactics(self, has_merger):
        return Tactics(
            generations=0, children=4, clones=1, climbers=1, finishers=1, iterations=3,
            brothers=False, first_peaks=1,
        )  # fmt: skip

    def about_track(self, whitener, prior, track, snr):
        return ToyHeterodyne(whitener, prior, track)

    def about_state(self, whitener, prior, staged, row, snr):
        return ToyHeterodyne(whitener, prior, chirp_of(*row))

    def about_source(self, whitener, prior, source, snr, loose=False):
        return ToyHeterodyne(whitener, prior, self.track_of(whitener, source))


TOY = ToyFamily()

if __name__ == "__main__":
    settings = spinmbh.Settings(spinmbh.Prior(coalescence_time=(0, 1.9 * DAY)), waveform=TOY)
    true = toy_source(4e6 * SOLAR_MASS, 1.4 * DAY, 0.005j)
    data = spinmbh.simulate(true, instrument="scird", n=2880, dt=60.0, rng=1)
    result = spinmbh.search(data, settings=settings, rng=1, workers=2, progress=print)
    print(true, *result.sources, sep="\n")
