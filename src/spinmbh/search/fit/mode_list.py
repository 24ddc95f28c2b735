"""A source's modes as the catalogue lists them: distinct, with errors, and the best first."""

from dataclasses import replace

import numpy as np

from spinmbh._types import Floats
from spinmbh.fitting.modes import distinct_but_for_copies, most_probable
from spinmbh.likelihood import fisher
from spinmbh.model.source import Source, size_of
from spinmbh.parallel.journal import Record
from spinmbh.search.fit.method import FinalModes
from spinmbh.search.fit.records import recorded, source_in
from spinmbh.search.fit.work import FollowUp
from spinmbh.search.result import Mode

#: Below this SNR the mode of highest ln L may have an improbable chirp mass. Above it, a broad
#: peak's volume no longer makes up for what it lacks in ln L.
_FAINT = 20.0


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
