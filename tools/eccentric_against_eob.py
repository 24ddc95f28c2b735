"""Compare EccentricTHM with SEOBNRv5EHM, as LISA would hear them. It needs pyseobnr.

    python tools/eccentric_against_eob.py
    python tools/eccentric_against_eob.py --fixture tests/fixtures/seobnrv5ehm.json

Each signal has no noise, and begins 2e5 M before a circular one would merge. The table gives the
share of its SNR that the best fit leaves, with no correction, and that fit's eccentricity.
"""

import argparse
import json
from dataclasses import replace
from pathlib import Path

import numpy as np
from pyseobnr.generate_waveform import GenerateWaveform
from scipy.interpolate import make_interp_spline

import spinmbh
from spinmbh.data.excerpt import Excerpt
from spinmbh.data.preparation import whitener_for
from spinmbh.families.base import family_named
from spinmbh.families.conventions import aligned_source, derived
from spinmbh.families.phenomt import state
from spinmbh.fitting.levenberg_marquardt import STEPS, Optimiser
from spinmbh.fitting.refinement import refined
from spinmbh.model.constants import DAY, SOLAR_MASS
from spinmbh.model.vectors import direction
from spinmbh.model.waveform import StrainModel, name_of

FAMILY, MASS, LENGTH = family_named("EccentricTHM"), 2e6, 2e5
#: Mass ratios and spins, and the eccentricities with which each binary begins.
BINARIES = [(1.2, 0.0, 0.0), (2.0, 0.8, 0.6), (3.0, -0.7, -0.3), (8.0, 0.3, -0.5)]
ECCENTRICITIES = (0.0, 0.1, 0.3, 0.5)


class Strain:
    """SEOBNRv5EHM at 50 solar masses, scaled."""

    def __init__(self, source):
        ours = replace(source, waveform=FAMILY.name)
        like, scale = FAMILY.strain_of(ours), 50 / (source.mass1 + source.mass2)
        self.axes, self.coalescence_time, self.mass = like.axes, like.coalescence_time, like.mass
        self.highest_frequency = like.highest_frequency
        lal = derived(ours.as_stated()[None], FAMILY.name, "Planck18", None, 1.0)
        start, step = source.reference_frequency / scale, 25 * SOLAR_MASS
        plus, cross = GenerateWaveform(
            {
                "approximant": source.waveform, "deltaT": step, "f22_start": start, "f_ref": start,
                "mass1": source.mass1 * scale, "mass2": source.mass2 * scale, "distance": 1.0,
                "spin1z": float(lal["spin_1z"][0]), "spin2z": float(lal["spin_2z"][0]),
                "inclination": float(lal["iota"][0]), "phi_ref": source.coalescence_phase,
                "eccentricity": source.eccentricity, "rel_anomaly": source.anomaly,
            }
        ).generate_td_polarizations()  # fmt: skip
        amplitude = state.from_parameters(ours.as_stated()[None])[1][0]
        factor = amplitude / abs(amplitude) * 1e6 / (scale * source.distance)
        self.times = (float(plus.epoch) + step * np.arange(plus.data.length)) / scale
        strain = factor * (plus.data.data - 1j * cross.data.data)
        self._spline = make_interp_spline(self.times, strain, 5)

    def polarizations(self, t):
        inside = np.clip(t - self.coalescence_time, *self.times[[0, -1]])
        return self._spline(inside) * (inside == t - self.coalescence_time)


class EffectiveOneBody(StrainModel):
    name, copies, strain_of = "SEOBNRv5EHM", "", staticmethod(Strain)

    def check_source(self, source):
        pass

    def copies_of(self, source):
        return [source]


def binary(ratio, spin1, spin2, eccentricity, frequency):
    source = aligned_source(
        (MASS * ratio / (1 + ratio), MASS / (1 + ratio)), (spin1, spin2), 30 * DAY, 2e10,
        direction(1.0, 2.0), direction(2.0, 0.5), 1.0, name_of(EffectiveOneBody()),
        frequency / (MASS * SOLAR_MASS),
    )  # fmt: skip
    return replace(source, eccentricity=eccentricity, anomaly=2.0)


def best_fit(true):
    """The share of the SNR that it leaves, and the fit. The data begin with the signal."""
    t0 = true.coalescence_time + Strain(true).times[0] + 3600
    samples = int((true.coalescence_time + DAY - t0) / 5)
    w = whitener_for(spinmbh.Instrument.preset("scird"), t0, 5.0, samples, FAMILY.band, True)
    signal, start = w.whole_signal(true), replace(true, waveform=FAMILY.name)
    start = FAMILY.at_default_reference(replace(start, eccentricity=max(true.eccentricity, 1e-9)))
    heterodyne = FAMILY.about_source(w, FAMILY.prior, start, signal.norm())
    staged, optimiser = heterodyne.staged(signal, None), Optimiser(heterodyne.coordinates)
    # The two models' phases have parted on the way from the reference.
    states = np.tile(heterodyne.states_of(start)[0], (12, 4, 1))
    states[..., state.PHASE] = np.linspace(0, 2 * np.pi, 12, endpoint=False)[:, None]
    states[..., -1] = np.linspace(0, 2 * np.pi, 4, endpoint=False)
    states = np.concatenate(states)
    # The last cycles alone would let the masses wander off, so the first stage is left out.
    for likelihood in *staged.stages[1:], staged.whole:
        states = states[np.argsort(-optimiser.log_l(likelihood, states))[:8]]
        states, log_l = optimiser.climb(likelihood, states, STEPS)
    source, excerpt = staged.whole.source_of(states[log_l.argmax()]), Excerpt(w, signal, None, None)
    heterodyne = FAMILY.about_source(w, FAMILY.prior, source, signal.norm())
    fit = refined(excerpt, heterodyne, Optimiser(heterodyne.coordinates), source, STEPS)
    return (signal - fit.signal).norm() / signal.norm(), fit.source, start


def write_fixture(path):
    true, ages = binary(2.0, 0.5, 0.2, 0.08, 0.006), -np.geomspace(3000, 30, 300).round(1)
    strain = Strain(true).polarizations(true.coalescence_time + ages * MASS * SOLAR_MASS)
    stored = {
        "credit": "SEOBNRv5EHM (arXiv 2412.12823), by pyseobnr 0.3.7; the strain is in 1e-18",
        "source": true.to_mldc(),
        "ages": ages.tolist(),
        "strain": (1e18 * strain).view(float).round(5).tolist(),
    }
    path.write_text(json.dumps(stored) + "\n")


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--fixture", type=Path, help="only write the tests' signal to this file")
    if path := parser.parse_args().fixture:
        return write_fixture(path)
    print("ratio  spins       first e  e at 0.008  fitted e  SNR left  chirp mass")
    for ratio, spin1, spin2 in BINARIES:
        frequency = (ratio / (1 + ratio) ** 2 * LENGTH / 5) ** -0.375 / (8 * np.pi)
        for e in ECCENTRICITIES:
            left, fit, true = best_fit(binary(ratio, spin1, spin2, e, frequency))
            bias = fit.chirp_mass / true.chirp_mass - 1
            print(
                f"{ratio:5.1f} {spin1:5.1f}{spin2:5.1f}{e:10.2f}{true.eccentricity:12.4f}"
                f"{fit.eccentricity:10.4f}{left:10.1%}{bias:+12.2%}",
                flush=True,
            )


if __name__ == "__main__":
    main()
