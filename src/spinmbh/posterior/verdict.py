"""The samples in the challenge's parameters, checked against the full response."""

from __future__ import annotations

import numpy as np
from scipy.special import logsumexp

from spinmbh._types import Booleans, Floats
from spinmbh.model.source import MLDC_NAMES, Source
from spinmbh.parallel.journal import Record
from spinmbh.posterior.coordinates import ARRIVAL, CHIRP, COPIES, copies_of
from spinmbh.posterior.course import Course
from spinmbh.posterior.density import Density
from spinmbh.posterior.estimates import Estimates
from spinmbh.posterior.start import Start
from spinmbh.posterior.subject import Subject
from spinmbh.search.result import Posterior
from spinmbh.waveforms.mldc import state
from spinmbh.waveforms.mldc.constants import WAVEFORM_STEP
from spinmbh.waveforms.mldc.strain import Waveform

#: So many samples are compared with the full response. An error in ln L of more than the first
#: of these, RMS, deserves a warning; one above the second leaves weights too uneven to ignore.
_CHECKED, _NOTABLE, _TOO_LARGE = 24, 0.3, 1.0
#: Seconds. The fast templates find the natural end at least this well.
_END_ERROR = 0.5
#: The chains have met the edge of the search coordinates if this share of them is beyond this
#: offset.
_AT_EDGE, _EDGE = 0.01, 0.9


def finish(subject: Subject, density: Density, estimates: Estimates, seed: list[int]) -> Record:
    """Return the samples' "parameters" and "labels", and the full response's "excess" ln L."""
    rng, points = np.random.default_rng(seed), np.concatenate(estimates.chain[estimates.kept])
    copies = copies_of(points)
    points = copies[rng.integers(COPIES, size=len(points)), np.arange(len(points))]
    allowed, states, _ = density.coordinates.placed(points)
    amplitudes = density.amplitudes(states, rng)
    parameters = state.to_parameters(states, amplitudes)
    kept = rng.permutation(np.flatnonzero(_end_as_sampled(density, states, parameters)))
    checked = kept[:_CHECKED]
    full = np.array([subject.log_likelihood(Source.from_array(row)) for row in parameters[checked]])
    return {
        "parameters": parameters[kept],
        "labels": estimates.labels[estimates.kept].ravel()[allowed[kept]],
        "excess": full - density.references.log_likelihood(states[checked], amplitudes[checked]),
    }


def _end_as_sampled(density: Density, states: Floats, parameters: Floats) -> Booleans:
    """False for the few that end so near a sample that the full waveform has one more or fewer."""
    stops, same = states[:, state.STOP], np.ones(len(states), bool)
    offsets = np.abs(density.coordinates.ending.natural(states) - stops)
    for i in np.flatnonzero(offsets > WAVEFORM_STEP / 2 - _END_ERROR):
        last = Waveform(Source.from_array(parameters[i])).end_time
        same[i] = 0 < stops[i] - last < WAVEFORM_STEP
    return same


def posterior(start: Start, course: Course, finished: Record) -> Posterior:
    """Return the result, with the evidences corrected to the full response's."""
    estimates, excess = course.estimates, finished["excess"]
    assert estimates is not None
    correction, scatter = logsumexp(excess) - np.log(excess.size), float(excess.std(ddof=1))
    error = np.hypot(scatter / np.sqrt(excess.size), course.change)
    faults, notes = course.faults(), list(start.warnings)
    if scatter > _NOTABLE:
        (faults if scatter > _TOO_LARGE else notes).append(
            f"the sampled ln L differs from the full response's by {scatter:.2f} RMS"
        )
    if (np.abs(estimates.chain[..., [CHIRP, ARRIVAL]]) > _EDGE).any(axis=2).mean() > _AT_EDGE:
        faults.append("the posterior reaches too far from the best solution's chirp mass and time")
    return Posterior(
        samples=dict(zip(MLDC_NAMES, np.ascontiguousarray(finished["parameters"].T), strict=True)),
        labels=finished["labels"],
        log_evidence=float(estimates.log_evidence + correction),
        log_evidence_error=float(np.hypot(estimates.log_evidence_error, error)),
        mode_log_evidences=estimates.mode_log_evidences + correction,
        mode_errors=np.hypot(estimates.mode_errors, error),
        mode_probabilities=np.exp(estimates.mode_log_evidences - estimates.log_evidence),
        effective_size=estimates.effective_size,
        converged=not faults,
        warnings=(*(f"not converged: {fault}" for fault in faults), *notes),
        response_error=scatter,
    )
