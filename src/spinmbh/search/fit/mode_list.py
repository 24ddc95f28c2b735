"""A source's modes as the catalogue lists them: distinct, with errors, and the best first."""

from dataclasses import replace
from typing import Any

import numpy as np

from spinmbh._types import Floats
from spinmbh.fitting.correction import SCATTER
from spinmbh.fitting.levenberg_marquardt import STEPS, Optimiser
from spinmbh.fitting.modes import best_images, distinct_but_for_copies, most_probable
from spinmbh.fitting.rivals import corrected_modes
from spinmbh.likelihood import fisher
from spinmbh.model.source import Source, penalty_of, size_of
from spinmbh.parallel.journal import Record
from spinmbh.search.fit.method import FinalModes
from spinmbh.search.fit.records import all_recorded, recorded, source_in
from spinmbh.search.fit.work import FollowUp
from spinmbh.search.result import Mode

#: Below this SNR the mode of highest ln L may have an improbable chirp mass. Above it, a broad
#: peak's volume no longer makes up for what it lacks in ln L.
_FAINT = 20.0
#: Where the fast templates are this close in ln L, the best mode's full response serves for all.
#: That changes a mode's weight by a tenth.
_NEGLIGIBLE = 0.1
#: The most steps towards a mode, and the least gain in ln L for which they go on. A slow model's
#: climb may stop short, since its modes are refined on the full response.
_CLIMB, _SLOW_CLIMB = (STEPS, 0.01), (STEPS // 2, 0.2)


def other_peaks(work: FollowUp) -> Record:
    """Return a source's modes and their "scores", by the fast templates; its solution is first."""
    heterodyne, best = work.heterodyne, work.best
    plain = heterodyne.whole(work.excerpt.series, best)
    sources = _corrected_peaks(work, plain) if work.has_distortions else _plain_peaks(work)
    fast = np.array([heterodyne.template(plain, source) for source in sources])
    power, penalties = np.vecdot(fast, fast), [penalty_of(source) for source in sources]
    scores = np.column_stack([fast @ plain.summary - power / 2 - penalties, np.sqrt(power)])
    signal = work.excerpt.signal(best)
    exact = work.excerpt.data().log_likelihood(signal) - penalty_of(best), signal.norm()
    return {**all_recorded(sources), "scores": scores + (exact - scores[0])}


def _corrected_peaks(work: FollowUp, plain: Any) -> list[Source]:
    own, most = work.heterodyne.reference(plain, work.best), work.settings.max_modes
    optimiser = Optimiser(own.coordinates)
    _, *others = corrected_modes(own, plain.adopt(work.modes), optimiser, work.margin, most)
    return [work.best, *(source for source, _ in others)]


def _plain_peaks(work: FollowUp) -> list[Source]:
    heterodyne, margin, whole = work.heterodyne, work.margin, work.whole
    optimiser = Optimiser(heterodyne.coordinates)
    own = heterodyne.released(whole, heterodyne.states_of(work.best)[0])
    states = np.vstack([own, whole.adopt(work.modes), best_images(optimiser, whole, own[0])])
    steps, gain = _SLOW_CLIMB if work.family.proxy else _CLIMB
    states, log_l = optimiser.climb(whole, states, steps, gain, reach=margin)
    log_l[0] = log_l.max()
    modes = distinct_but_for_copies(
        heterodyne.coordinates, whole, states, log_l, work.settings.max_modes, margin, by_sky=True
    )
    held = (heterodyne.held(optimiser, whole, row, STEPS) for row in states[modes[1:]])
    return [work.best, *map(whole.source_of, held)]


def final_mode(work: FollowUp, source: Source, scores: Floats, best: float) -> Record:
    """Return one mode `with_errors`; nothing if its ln L stays too far below the `best`."""
    least, negligible = best - work.settings.within, _NEGLIGIBLE
    if work.has_distortions:
        negligible = SCATTER if scores[0] < best else 0.0
    if source != work.best and (
        work.fast_error > negligible or size_of(source) != size_of(work.best)
    ):
        solution = work.at_own_size.refined(source, least)
        source, scores = solution.source, np.array([solution.log_l, solution.snr])
    return with_errors(work, source, scores) if scores[0] >= least else {}


def with_errors(work: FollowUp, source: Source, scores: Floats) -> Record:
    """Return one mode's parameters, its `scores` (ln L and SNR), and its Fisher errors."""
    w, heterodyne, parameters = work.excerpt.whitener, work.heterodyne, source.to_array()
    matrix = work.family.fisher(w, source, heterodyne.nodes)
    errors = fisher.errors(matrix, parameters)
    widening = errors[:0]
    if size_of(source):
        errors *= (widening := work.family.widening(w, source, heterodyne))
    return {**recorded(source), "scores": scores, "errors": errors, "widening": widening}


def listed_modes(work: FollowUp, *records: Record) -> FinalModes:
    """Return those of some modes `with_errors` that are apart, and close enough to the best."""
    heterodyne, family, settings = work.heterodyne, work.family, work.settings
    modes = [
        Mode(
            source_in(record, family.name),
            quality=float(record["scores"][0]),
            snr=float(record["scores"][1]),
            errors=fisher.by_name(record["errors"]),
            widening=fisher.by_name(record["widening"]),
        )
        for record in records
        if record
    ]
    whole = work.whole
    held = np.vstack([heterodyne.states_of(mode.source)[0] for mode in modes])
    log_l = np.array([mode.quality for mode in modes])
    free, coordinates = heterodyne.released(whole, held), heterodyne.coordinates
    kept = distinct_but_for_copies(
        coordinates, whole, free, log_l, settings.max_modes, settings.within, by_sky=True
    )
    if work.snr < _FAINT:
        evidences = work.log_evidences(coordinates, whole, held[kept], log_l[kept])
        first = most_probable(np.array([modes[i].source.chirp_mass for i in kept]), evidences)
        kept = np.append(kept[first], np.delete(kept, first))
    best = modes[kept[0]].source
    signal, w = work.excerpt.signal(best), work.excerpt.whitener
    # SNRs are quoted against the mean spectrum, as keys and other codes quote them.
    factor = 1.0 if w.swing is None else w.steady.whole_signal(best).norm() / signal.norm()
    first_mode, *others = (replace(modes[i], snr=factor * modes[i].snr) for i in kept)
    return (
        first_mode,
        *(mode.abridged for mode in others),
    ), None if best == work.source else signal
