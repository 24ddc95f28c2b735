"""Mergers of which a gap or the data's end takes a part."""

from dataclasses import replace

import numpy as np
import pytest
from mergers import DT, PRECESSING, UNEQUAL_ARMS, N, simulated, whitener, with_gaps

from spinmbh.data.residual import Residual
from spinmbh.families.base import family_named
from spinmbh.families.phenomt import cut_short
from spinmbh.families.phenomt.track import PhenomTrack
from spinmbh.model.constants import SOLAR_MASS
from spinmbh.model.noise import TabulatedNoise

FAMILY, END = family_named("IMRPhenomTPHM"), N * DT


def binary(mass, merger):
    return replace(
        PRECESSING, mass1=0.7 * mass, mass2=0.3 * mass, coalescence_time=merger,
        reference_frequency=None,
    )  # fmt: skip


def template_error(source, data):
    """The squared distance of the fast template from the reduced exact signal, over its own."""
    residual = Residual(data, FAMILY.band, wide=True)
    heterodyne = FAMILY.about_source(residual.whitener, FAMILY.prior, source, 300.0)
    states, amplitudes = heterodyne.states_of(source)
    exact = heterodyne.whole(residual.signal(source), None)
    difference = exact.templates(states, amplitudes)[0] - exact.summary
    return difference @ difference / (exact.summary @ exact.summary)


def test_the_fast_template_holds_with_a_short_gap_on_the_peak():
    source = binary(4e6, END / 2)
    arrival = FAMILY.track_of(whitener(), source).end
    data = with_gaps(simulated([]), [(arrival - 350, arrival + 350)])
    assert template_error(source, data) < 0.03


def test_the_fast_template_holds_for_a_heavy_merger_in_the_datas_fade():
    """The fade is shorter than one of its cycles, so the template is only a guide here."""
    assert template_error(binary(1e8, END), simulated([])) < 0.1


def test_the_fast_template_holds_at_the_end_of_steep_noise():
    f = np.geomspace(1e-6, 0.1, 2000)
    steep = TabulatedNoise(f, UNEQUAL_ARMS.psd(f) * (1 + (5e-4 / f) ** 6))
    data = simulated([], replace(UNEQUAL_ARMS, noise=steep))
    assert template_error(binary(1.2e7, END), data) < 0.03


def test_a_chirp_that_the_end_cuts_is_told_from_a_heavier_merger():
    source = binary(5e6, END + 1500)
    residual = Residual(simulated(source, noise=False), FAMILY.band, wide=True)

    def guesses(arrival):
        heavier = PhenomTrack(2e7 * SOLAR_MASS, 0.5, 0.0, 0.0, arrival)
        return cut_short.guesses(residual.whitener, residual.series, FAMILY.prior, heavier, 1.0)

    (guess,) = guesses(END - 2000)
    assert guess.mass / SOLAR_MASS == pytest.approx(5e6, rel=0.3)
    assert guess.arrival == pytest.approx(source.coalescence_time, abs=2000)
    assert guesses(END / 2) == []
