"""A signal that begins inside the data is fitted and subtracted from there on."""

from dataclasses import replace

import numpy as np
import pytest
from mergers import LIGHT, at_snr, simulated, whitener

from spinmbh.data.residual import Residual
from spinmbh.families.base import family_named
from spinmbh.model.constants import DAY
from spinmbh.model.correction import Correction
from spinmbh.model.prior import Prior
from spinmbh.search.fit.onset import with_onset

WHOLE = replace(at_snr(LIGHT, 500), correction=Correction(1.0, 1.0, 1.0))


def beginning(onset):
    return replace(WHOLE, correction=replace(WHOLE.correction, onset=onset))


def found_in(truth, fit=WHOLE):
    """The source that a fit becomes, and the SNR that this leaves."""
    residual = Residual(simulated(truth), (2e-5, 4.5e-2), wide=True)
    residual.exchange(None, fit)
    track = family_named(WHOLE.waveform).track_of(residual.whitener, WHOLE)
    found = with_onset(residual, fit, track)
    return found, (residual.signal(found) - residual.signal(truth)).norm()


@pytest.mark.parametrize("onset", [(2 * DAY, 1.7 * DAY), (DAY, 0.95 * DAY)])
def test_a_late_onset_is_found(onset):
    found, left = found_in(beginning(onset))
    assert found.correction.onset == pytest.approx(onset, rel=0.15) and left < 3


def test_a_wrong_onset_is_moved():
    truth, wrong = beginning((2 * DAY, 1.7 * DAY)), beginning((DAY, 0.95 * DAY))
    found, left = found_in(truth, wrong)
    assert found.correction.onset == pytest.approx(truth.correction.onset, rel=0.15) and left < 3


@pytest.mark.parametrize(
    ("waveform", "eccentricity"), [("IMRPhenomTPHM", 0), ("EccentricTHM", 0.02)]
)
def test_the_fast_templates_begin_there_too(waveform, eccentricity):
    source = replace(beginning((DAY, 0.7 * DAY)), waveform=waveform, eccentricity=eccentricity)
    squares = []
    for each in source.plain, source:
        heterodyne = family_named(waveform).about_source(whitener(), Prior(), each, 500)
        signal, fast = whitener().whole_signal(each), heterodyne.template(heterodyne.nodes, each)
        squares.append([signal.norm() ** 2, fast @ fast])
    lacking, lacking_in_fast = np.subtract(*squares)
    assert lacking > 500 and lacking_in_fast == pytest.approx(lacking, rel=0.03)
    corrected, _ = heterodyne.reference(heterodyne.whole(signal, None), source).corrected(1.0)
    assert corrected.correction.onset == source.correction.onset


def test_a_whole_signal_gets_none():
    assert found_in(WHOLE) == (WHOLE, 0)
