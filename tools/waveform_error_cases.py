"""Fit IMRPhenomTPHM to signals of other published families, for calibrate_waveform_error.py.

    python tools/waveform_error_cases.py cases

Each case is one signal without noise, fitted by the search's own rounds. It takes about 20 seconds,
and is saved as it comes. SEOBNRv5PHM is left out on purpose, so that it can test the result.
"""

import argparse
import pickle
from concurrent.futures import ProcessPoolExecutor
from dataclasses import replace
from functools import cache, partial
from pathlib import Path

import lal
import lalsimulation
import numpy as np
from scipy.interpolate import make_interp_spline
from threadpoolctl import threadpool_limits

import spinmbh
from spinmbh.data.excerpt import Excerpt
from spinmbh.data.preparation import Preparation
from spinmbh.families.base import family_named
from spinmbh.families.phenomt import state
from spinmbh.fitting.correction import ANY_ERROR
from spinmbh.model.constants import DAY, SOLAR_MASS
from spinmbh.model.source import penalty_of, size_of
from spinmbh.model.vectors import angles, sky_axes
from spinmbh.search.fit.records import source_in
from spinmbh.search.fit.work import FollowUp

FAMILY = family_named("IMRPhenomTPHM")
SETTINGS = spinmbh.Settings().following(FAMILY)
PHENOM = ("IMRPhenomXPHM", "IMRPhenomXO4a", "IMRPhenomXPHM", "IMRPhenomXPNR")
#: The cases' numbers. Those from 500 on are of SEOBNRv4PHM, which is slow, and begins 8e4 M early.
NUMBERS, FIRST_EOB, EOB_LENGTH = [*range(46), *range(500, 518)], 500, 8e4
ROUNDS, COLONIES = 3, 3


def effective_one_body(t, *, mass1, mass2, spin1, spin2, distance, inclination, phase, **others):
    """SEOBNRv4PHM at 50 solar masses, scaled. It takes its spins where it starts."""
    scale, step = 50 / (mass1 + mass2), 25 * SOLAR_MASS
    start = others["reference_frequency"] / scale
    both = lalsimulation.SimInspiralChooseTDWaveform(
        mass1 * scale * lal.MSUN_SI, mass2 * scale * lal.MSUN_SI, *spin1, *spin2, lal.PC_SI,
        inclination, phase, 0, 0, 0, step, start, start, None, lalsimulation.SEOBNRv4PHM,
    )  # fmt: skip
    times = (float(both[0].epoch) + step * np.arange(both[0].data.length)) / scale
    rise = np.sin(np.pi / 2 * np.minimum(5 * (1 - times / times[0]), 1)) ** 2
    strain = np.array([each.data.data for each in both]) * rise / (scale * distance)
    inside = np.clip(t, times[0], times[-1])
    return make_interp_spline(times, strain.T, 7)(inside).T * (t == inside)


spinmbh.Waveform("SEOBNRv4PHM", effective_one_body, domain="time")


@cache
def whitener():
    data = spinmbh.simulate([], instrument="scird", n=int(25 * DAY / 10), dt=10.0, rng=1)
    return Preparation(data, FAMILY.band, wide=True).whitener


def drawn(number):
    """A binary and its SNR. Four in ten have the highest spins, and a third have them near L̂."""
    rng = np.random.default_rng([7, number])

    def between(low, high):
        return np.exp(rng.uniform(np.log(low), np.log(high)))

    mass, ratio = between(1e5, 2e7), between(1, 2 if rng.random() < 0.4 else 8)
    orbit = rng.normal(size=3)
    orbit, tilt = orbit / np.linalg.norm(orbit), rng.choice([0.2, 30, 30])
    spins = [0.998] * 2 if rng.random() < 0.4 else rng.uniform(0, 0.95, 2)
    sky = np.arcsin(rng.uniform(-1, 1)), rng.uniform(0, 6.28)
    vectors = [*(orbit + tilt * rng.normal(size=3) for _ in spins), orbit]
    directions, phase = np.ravel([angles(v) for v in vectors]), rng.uniform(0, 6.28)
    name, reference = PHENOM[number % 4], None
    if number >= FIRST_EOB:
        name, mass, spins = "SEOBNRv4PHM", between(2e6, 2e7), np.minimum(spins, 0.98)
        eta = ratio / (1 + ratio) ** 2
        reference = (eta * EOB_LENGTH / 5) ** -0.375 / (8 * np.pi * mass * SOLAR_MASS)
    elif name == "IMRPhenomXPNR" and mass < 2e6:  # it cannot follow so long an inspiral
        name = PHENOM[0]
    masses = mass * np.array([ratio, 1]) / (1 + ratio)
    source = spinmbh.Source(
        *masses, 24 * DAY, 1e10, *sky, *spins, *directions, phase, name, reference
    )
    return source, between(200, 1500)


def injected(number):
    source, snr = drawn(number)
    signal = whitener().whole_signal(source)
    factor = snr / signal.norm()
    return replace(source, distance=source.distance / factor), signal * factor


def follow_up(data, source, modes):
    """The search's work on some data, and its solution's penalised ln L."""
    excerpt, log_l = Excerpt(whitener(), data, None, None), -np.inf
    if source is not None:
        signal = excerpt.signal(source)
        excerpt = Excerpt(whitener(), data - signal, source, signal)
        log_l = data.log_likelihood(signal) - penalty_of(source)
    work = FollowUp(FAMILY.name, SETTINGS, excerpt, data.norm(), source, modes, allowance=ANY_ERROR)
    return work, log_l


def fitted(data, truth):
    """The work on the best solution at the true place in the sky, and what a wrong place gains."""
    work, log_l = follow_up(data, None, None)
    for count in range(ROUNDS):
        staged = work.staged(None if count else FAMILY.track_of(whitener(), truth), -np.inf)
        colonies = [
            work.colony(not count)(i, None if i else work.modes, [count, i], staged)
            for i in range(COLONIES)
        ]
        merged = work.merged(0.0, [0] * COLONIES, staged, *colonies)
        found = follow_up(data, source_in(merged, FAMILY.name), merged["modes"])
        work, log_l = max(found, (work, log_l), key=lambda pair: pair[1])
    own, true = (work.heterodyne.states_of(source)[0] for source in (work.source, truth))
    images = np.vstack([own, *work.heterodyne.coordinates.images(own)[:, :7]])
    nearest = (state.line_of_sight(images) @ state.line_of_sight(true[0])).argmax()
    if not nearest:
        return work, 0.0
    images[:, [state.LATITUDE, state.LONGITUDE]] = true[0, [state.LATITUDE, state.LONGITUDE]]
    solution = work.refined(work.whole.source_of(images[nearest]))
    return follow_up(data, solution.source, None)[0], log_l - solution.log_l


def measured(states, amplitudes, axes):
    """ln M_c, δ, the effective spin, ln D, and the offsets along two axes of the sky."""
    mass, asymmetry = states[:, state.MASS], states[:, state.ASYMMETRY]
    spin = (1 + asymmetry) * states[:, state.ALONG1] + (1 - asymmetry) * states[:, state.ALONG2]
    chirp_mass, distance = mass * state.symmetric_mass_ratio(states) ** 0.6, mass / abs(amplitudes)
    place = state.line_of_sight(states) @ axes[:2].T
    return np.column_stack([np.log(chirp_mass), asymmetry, spin / 2, np.log(distance), place])


def case(truth, data):
    """The fit's problem, linear about its solution.

    "gram" holds the products of the distortions that are "heard", the slopes and the residual.
    """
    own = FAMILY.at_default_reference(replace(truth, waveform=FAMILY.name))
    work, lead = fitted(data, own)
    heterodyne, source, c = work.heterodyne, work.source, work.heterodyne.coordinates
    plain = heterodyne.whole(work.excerpt.series, source)
    reference = heterodyne.reference(plain, source)
    row, amplitude = reference.row, reference.amplitude
    ways = reference.plain.distortions(row, amplitude)
    distortions = np.vstack([ways.of(way) for way in range(len(ways.patterns))])
    variances = (plain.error_prior(row).roots ** 2).sum(axis=2).ravel() * max(
        size_of(source), 1
    ) ** 2
    heard = np.flatnonzero(np.vecdot(distortions, distortions) * variances > 0.003)
    left = reference.left
    rows = np.vstack([distortions[heard], reference.space.slopes, left])

    axes = sky_axes(row[state.LATITUDE], row[state.LONGITUDE])
    here = measured(row[None], amplitude, axes)
    moved = c.moved(row[None], np.diag(c.differences * c.scales)[None])[0]
    gradients = np.vstack([-np.eye(6)[3], np.zeros(6), measured(moved, amplitude, axes) - here])
    gradients[2:] /= c.differences[:, None]
    return {
        "truth": truth, "fit": source, "snr": data.norm(), "left": work.excerpt.series.norm(),
        "wrong_sky_leads": lead, "heard": heard, "gram": rows @ rows.T, "gradients": gradients,
        "offsets": (measured(*heterodyne.states_of(own), axes) - here)[0],
    }  # fmt: skip


def save(folder, number):
    if not (path := folder / f"{number}.pickle").exists():
        with threadpool_limits(1):
            path.write_bytes(pickle.dumps(case(*injected(number))))


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    (folder := parser.parse_args().folder).mkdir(exist_ok=True)
    with ProcessPoolExecutor(2) as pool:
        list(pool.map(partial(save, folder), NUMBERS))
