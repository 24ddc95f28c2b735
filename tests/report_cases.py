"""Results and posteriors made by hand from known sources, so that no search has to run."""

from dataclasses import replace

import numpy as np
from suite.mldc_sources import scaled_to_snr

from spinmbh import Instrument, Source
from spinmbh.model.constants import DAY
from spinmbh.model.source import MLDC_NAMES
from spinmbh.search.result import UNKNOWN_ERRORS, Detection, Mode, Posterior, SearchResult
from spinmbh.search.settings import Settings

DT, N = 60.0, 30 * 1440
_ERRORS = (4e3, 3e3, 5.0, 2e8, 0.02, 0.03, 0.01, 0.02, *[0.1] * 7, 90.0, 3e-4)


def binary(day, snr):
    source = Source(2.4e6, 1.1e6, day * DAY, 1e10, 0.4, 2.1, 0.7, 0.4, 1, 2, 2, 4, 0.8, 5, 1)
    return scaled_to_snr(source, snr, duration=N * DT)


def antipode(source):
    return replace(
        source, latitude=-source.latitude, longitude=(source.longitude + np.pi) % (2 * np.pi)
    )


def detection(source, snr, settled=True):
    errors, quality = dict(zip(UNKNOWN_ERRORS, _ERRORS, strict=True)), snr**2 / 2
    modes = (Mode(source, quality, snr, errors), Mode(antipode(source), quality - 2, snr, errors))
    progress = tuple((500 * k, quality * (1 - 0.3**k)) for k in range(1, 14))
    return Detection(modes, snr, settled, progress)


def result_of(*detections, **others):
    return SearchResult(detections, Settings(), 7, Instrument.preset("mldc"), **others)


def posterior(source, converged=True, n=2000):
    rng = np.random.default_rng(0)
    labels = (rng.random(n) < 0.25).astype(int)
    centres = np.array([source.to_array(), antipode(source).to_array()])
    rows = centres[labels] + rng.normal(size=(n, 15)) * _ERRORS[:15]
    shares = np.array([0.75, 0.25])
    return Posterior(
        dict(zip(MLDC_NAMES, rows.T, strict=True)),
        labels,
        *(120.0, 0.1, 120 + np.log(shares), np.array([0.1, 0.2]), shares, 1500.0, converged),
    )
