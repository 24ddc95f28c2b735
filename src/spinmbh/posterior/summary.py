"""One source's chains as a `Posterior`, with the checks of how far to trust it."""

import numpy as np
from scipy.special import logsumexp

from spinmbh.fitting.coordinates import GENE_ARRIVAL, GENE_CHIRP
from spinmbh.mcmc.schedule import Schedule
from spinmbh.mcmc.start import Start
from spinmbh.model.source import PARAMETER_NAMES
from spinmbh.parallel.journal import Record
from spinmbh.posterior.limits import at_limits
from spinmbh.search.result import Posterior

#: So many samples are compared with the full response. An error in ln L of more than the first
#: of these, RMS, deserves a warning; one above the second leaves weights too uneven to ignore.
CHECKED, _NOTABLE, _TOO_LARGE = 24, 0.3, 1.0
#: The chains have met the edge of the fast templates' range if this share of them is beyond this
#: offset.
_AT_EDGE, _EDGE = 0.01, 0.9


def posterior_of(start: Start, schedule: Schedule, finished: Record, waveform: str) -> Posterior:
    """Return the result, with the evidences corrected to the full response's.

    `finished` has the samples' "parameters", "labels" and "log_l", and the full response's "excess"
    ln L at some. If they were widened, an error in ln L matters less by their "spread".
    """
    estimates, excess = schedule.estimates, finished["excess"]
    assert estimates is not None
    correction, scatter = logsumexp(excess) - np.log(excess.size), float(excess.std(ddof=1))
    error = np.hypot(scatter / np.sqrt(excess.size), schedule.change)
    faults, notes = schedule.faults(), list(start.warnings)
    if (harm := scatter / finished.get("spread", 1.0)) > _NOTABLE:
        (faults if harm > _TOO_LARGE else notes).append(
            f"the sampled ln L differs from the full response's by {scatter:.2f} RMS"
        )
    offsets = estimates.chain[..., [GENE_CHIRP, GENE_ARRIVAL]]
    if (np.abs(offsets) > _EDGE).any(axis=2).mean() > _AT_EDGE:
        faults.append("the posterior reaches too far from the best solution's chirp mass and time")
    of_modes = estimates.mode_log_evidences + correction
    notes += at_limits(finished["parameters"], start.density.coordinates.prior)
    total, order = float(logsumexp(of_modes)), np.argsort(-of_modes, kind="stable")
    columns = np.ascontiguousarray(finished["parameters"].T)
    return Posterior(
        samples=dict(zip(PARAMETER_NAMES, columns, strict=False)),
        labels=np.argsort(order)[finished["labels"]],
        log_evidence=total,
        log_evidence_error=float(np.hypot(estimates.log_evidence_error, error)),
        mode_log_evidences=of_modes[order],
        mode_errors=np.hypot(estimates.mode_errors, error)[order],
        mode_probabilities=np.exp(of_modes - total)[order],
        effective_size=estimates.effective_size,
        converged=not faults,
        warnings=(*(f"not converged: {fault}" for fault in faults), *notes),
        response_error=scatter,
        waveform=waveform,
        log_likelihood=finished["log_l"] + excess.mean(),
        prior=start.density.coordinates.prior,
    )
