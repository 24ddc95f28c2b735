"""The catalogue: each source with its modes, if it is still significant after the last fit."""

from dataclasses import replace

import numpy as np

from spinmbh.data.residual import Residual
from spinmbh.model.source import penalty_of
from spinmbh.search.fit.candidate import Candidate
from spinmbh.search.fit.method import FinalModes
from spinmbh.search.fit.sources import Sources
from spinmbh.search.result import UNKNOWN_ERRORS, Detection, Mode
from spinmbh.search.settings import Settings

#: A source is within the prior's times if it is within this many Fisher errors of them. So one that
#: merges on the range's edge is hardly ever lost.
_TIME_ERRORS = 3.0


def detections(
    sources: Sources, settings: Settings, all_modes: dict[Candidate, FinalModes]
) -> dict[Candidate, Detection]:
    """Return the sources with their modes, loudest first, and leave the best subtracted."""
    residual, result = sources.residual, {}
    for candidate in list(sources.found):
        if candidate.carried:
            result[candidate] = _in_present_data(residual, candidate.carried)
            continue
        modes, signal = all_modes.get(candidate) or (_as_it_stands(residual, candidate), None)
        sources.subtract(candidate, modes[0].source, signal)
        candidate.prefer_lower_mode(max(mode.quality for mode in modes) - modes[0].quality)
        significance = candidate.significance(residual)
        if significance < settings.threshold:
            sources.drop(candidate)
        else:
            progress = tuple(candidate.progress)
            result[candidate] = Detection(
                modes, significance, candidate.settled, progress,
                error_evidences=candidate.error_evidences,
            )  # fmt: skip
    return dict(sorted(result.items(), key=lambda pair: -pair[1].best.snr))


def _in_present_data(residual: Residual, earlier: Detection) -> Detection:
    """An earlier search's source, with the ln L and the SNR that it has in the present data."""
    source, w = earlier.best.source, residual.whitener
    change = residual.log_l_of(source) - penalty_of(source) - earlier.best.quality
    factor = w.steady.whole_signal(source).norm() / earlier.best.snr if earlier.time_left else 1.0
    modes = (replace(m, quality=m.quality + change, snr=m.snr * factor) for m in earlier.modes)
    return replace(earlier, modes=tuple(modes))


def _as_it_stands(residual: Residual, candidate: Candidate) -> tuple[Mode, ...]:
    """The subtracted solution as a source's only mode, with unknown errors."""
    assert candidate.source is not None
    snr = residual.signal(candidate.source).norm()
    log_l = residual.log_l_of(candidate.source) - penalty_of(candidate.source)
    return (Mode(candidate.source, log_l, snr, dict(UNKNOWN_ERRORS)),)


def is_wanted(detection: Detection, settings: Settings) -> bool:
    """Whether a source may merge within the times that the user chose.

    A loud one outside them is still fitted, or the scans would mistake it for others.
    """
    first, last = settings.prior.coalescence_time or (-np.inf, np.inf)
    error = _TIME_ERRORS * detection.best.errors["CoalescenceTime"]
    return first - error <= detection.best.source.coalescence_time <= last + error
