"""A signal that begins inside the data is subtracted from there on."""

from dataclasses import replace

import pytest
from mergers import LIGHT, at_snr, simulated

from spinmbh.data.residual import Residual
from spinmbh.families.base import family_named
from spinmbh.model.constants import DAY
from spinmbh.model.correction import Correction
from spinmbh.search.fit.onset import with_onset

WHOLE = replace(at_snr(LIGHT, 500), correction=Correction(1.0, 1.0, 1.0))


def found_in(truth):
    """The source that a fit of the whole signal becomes, and the SNR that this leaves."""
    residual = Residual(simulated(truth), (2e-5, 4.5e-2), wide=True)
    residual.exchange(None, WHOLE)
    track = family_named(WHOLE.waveform).track_of(residual.whitener, WHOLE)
    found = with_onset(residual, WHOLE, track)
    return found, (residual.signal(found) - residual.signal(truth)).norm()


@pytest.mark.parametrize("onset", [(2 * DAY, 1.7 * DAY), (DAY, 0.95 * DAY)])
def test_a_late_onset_is_found(onset):
    found, left = found_in(replace(WHOLE, correction=replace(WHOLE.correction, onset=onset)))
    assert found.correction.onset == pytest.approx(onset, rel=0.15) and left < 3


def test_a_whole_signal_gets_none():
    assert found_in(WHOLE) == (WHOLE, 0)
