"""A slow model takes over the sources that its proxy has found.

Its templates are tens of times slower, so it only climbs, from peaks that the proxy's colonies
propose. Those see the slow model's residual plus the proxy's own fit to the slow signal. That
takes the two models' difference out of the data, which would otherwise rank the peaks wrongly.
"""

from typing import Any

import numpy as np

from spinmbh._types import Floats
from spinmbh.data.excerpt import Excerpt
from spinmbh.data.residual import excess
from spinmbh.errors import InputError, MissingModelError
from spinmbh.families.base import Family, Proxy, family_named
from spinmbh.fitting.levenberg_marquardt import STEPS, Optimiser
from spinmbh.fitting.modes import best_images, distinct_modes
from spinmbh.fitting.refinement import Solution, refined
from spinmbh.model.source import Source
from spinmbh.parallel.journal import Record
from spinmbh.parallel.runner import Runner, Task
from spinmbh.search.fit.candidate import Candidate
from spinmbh.search.fit.convergence import CLOSE
from spinmbh.search.fit.failures import failure_in, guarded
from spinmbh.search.fit.records import signal_in
from spinmbh.search.fit.sources import Sources
from spinmbh.search.fit.work import FollowUp, colony_of
from spinmbh.search.select import gain
from spinmbh.search.settings import Settings

#: A slow model's templates are slow, so its fit ends after this many rounds, settled or not.
_MOST_ROUNDS = 6
#: A fit that leaves this share of its squared SNR is far off: published models differ by less.
#: The slow model then searches by itself, for so many generations at most, or until so many in a
#: row have been idle. The second number is for a rough model, whose derivatives are dear.
_FAR_OFF, _MOST_GENERATIONS, _PATIENCE = 0.03, 30, (8, 3)


def check(family: Family, runner: Runner) -> None:
    """Refuse a model that cannot work, here or on a worker, before any time is spent."""
    family.check()
    if family.proxy and family.is_portable:
        try:
            runner.run([Task("check", _checked, (family.name,), portable=True, kept=False)])
        except MissingModelError as error:
            raise InputError(f"a worker lacks {family.name}: {error}") from None


def _checked(name: str) -> None:
    family_named(name).check()


def take_over(
    name: str, sources: Sources, settings: Settings, runner: Runner, seed: int,
    found: list[Candidate], if_better: bool = False,
) -> None:  # fmt: skip
    """Subtract each source by the slow model instead.

    One that lies outside the model's range stays as it is. If all do, the model is refused.
    With `if_better`, so does one that the proxy's corrected fit explains better.
    """
    family, residual, tasks = family_named(name), sources.residual, []
    for candidate in found:
        work = candidate.follow_up(residual, settings)
        arguments = work, name, [seed, candidate.number]
        tasks.append(
            guarded(Task("named", _fit, arguments, family.is_portable and work.is_portable))
        )
    records = runner.run(tasks)
    if not if_better and all(map(failure_in, records)) and len(found) == len(sources.found):
        raise InputError(f"{name} could be fitted to no source ({failure_in(*records)})")
    for candidate, record in zip(found, records, strict=True):
        if failure := failure_in(record):
            if not if_better:
                candidate.fail(failure)
            continue
        source = Source.from_array(record["parameters"], name)
        signal = signal_in(record, residual, source)
        if not if_better or gain(residual, candidate.source, source, signal) > 0:
            candidate.pass_to(family, record)
            sources.subtract(candidate, source, signal)


def _fit(work: FollowUp, name: str, seed: list[int]) -> Record:
    assert work.source is not None and work.modes is not None
    family = family_named(name)
    proxy = family.proxy
    assert proxy is not None
    fit = _SlowFit(work, family, proxy)
    fit.climb(work.modes[: proxy.colonies])
    if proxy.may_mislead and fit.left > _FAR_OFF * fit.best.snr**2:
        is_settled = fit.explore(seed)
    else:
        is_settled = _follow_proxy(work, fit, proxy, seed)
    record: dict[str, Any] = {
        "parameters": fit.best.source.to_array(),
        "modes": fit.modes,
        "templates": np.array(fit.templates),
        "is_settled": np.array(is_settled),
        "_signal": fit.best.signal,
    }
    return record


def _follow_proxy(work: FollowUp, fit: "_SlowFit", proxy: Proxy, seed: list[int]) -> bool:
    """Climb from the peaks that the proxy proposes. Return whether that has come to rest."""
    fast_fit, idle = work.best.plain, 0
    for count in range(_MOST_ROUNDS):
        before = fit.best.log_l
        fast_fit, peaks = _proposed(work, fit.best, fast_fit, proxy, [*seed, count])
        fit.climb(peaks)
        idle = idle + 1 if fit.best.log_l < before + CLOSE else 0
        if idle >= proxy.patience:
            return True
    return False


def _proposed(
    work: FollowUp, best: Solution, start: Source, proxy: Proxy, seed: list[int]
) -> tuple[Source, Floats]:
    """The proxy's fit to a slow model's solution, and its other peaks as exported states."""
    family, settings, w = work.family, work.settings, work.excerpt.whitener
    heterodyne = family.about_source(w, settings.prior, start, work.snr)
    coordinates, signal_alone = heterodyne.coordinates, Excerpt(w, best.signal, None, None)
    source = refined(signal_alone, heterodyne, Optimiser(coordinates), start, STEPS).source
    staged = heterodyne.staged(work.excerpt.data() - best.signal, source)
    own = heterodyne.states_of(source)[0]
    colonies = [
        colony_of(family.name, i, None if i else staged.whole.exported(own), [*seed, i], staged)
        for i in range(max(round(proxy.colonies * settings.effort), 1))
    ]
    states = np.vstack([own, *(colony["states"] for colony in colonies)])
    log_l = staged.whole.fit(states).log_l
    log_l[0] = log_l.max() + 1e-6  # so that it hides the peaks that are the same as it
    distinct = distinct_modes(coordinates, staged.whole, states, log_l, proxy.colonies + 1, np.inf)
    return source, staged.whole.exported(states[distinct])[1:]


class _SlowFit:
    """The slow model's best solution for one source so far, and its modes as exported states."""

    def __init__(self, work: FollowUp, family: Family, proxy: Proxy) -> None:
        self._work, self._family, self._proxy, self.templates = work, family, proxy, 0
        self._best: Solution | None = None
        self.modes = np.zeros((0, 0))

    @property
    def best(self) -> Solution:
        assert self._best is not None
        return self._best

    @property
    def left(self) -> float:
        """The squared SNR that the best solution leaves about its merger, beyond the noise's."""
        excerpt, w = self._work.excerpt, self._work.excerpt.whitener
        track = self._family.track_of(w, self.best.source)
        return excess(w, excerpt.data() - self.best.signal, track.end, track.merger_span)

    def explore(self, seed: list[int]) -> bool:
        """Search with the slow model's own templates. Return whether that has come to rest."""
        work, family, peaks, idle = self._work, self._family, list[Floats](), 0
        for count in range(_MOST_GENERATIONS):
            w, best = work.excerpt.whitener, self.best
            heterodyne = family.about_source(w, work.settings.prior, best.source, work.snr)
            whole = heterodyne.whole(work.excerpt.data() - best.signal, best.source)
            optimiser = Optimiser(heterodyne.coordinates)
            known = whole.adopt(np.vstack([self.modes, *peaks]))
            states = self._proxy.explored(whole, optimiser, known, [*seed, _MOST_ROUNDS + count])
            images = best_images(optimiser, whole, states[0])[-2:]
            peaks.append(whole.exported(states))
            self.templates += optimiser.templates
            self.climb(whole.exported(np.vstack([states[:2], images])))
            idle = idle + 1 if self.best.log_l < best.log_l + CLOSE else 0
            if idle >= (_PATIENCE[bool(whole.roughness)] if self.left else 1):
                return True
        return False

    def climb(self, peaks: Floats) -> None:
        """Climb from some peaks, of the proxy or its own, and keep what they lead to."""
        work, best, settings = self._work, self._best, self._work.settings
        if not len(peaks):
            return
        family = self._family
        about, data = best.source if best else work.source, work.excerpt.data()
        assert about is not None
        w = work.excerpt.whitener
        track = family_named(about.waveform).track_of(w, about)
        heterodyne = self._proxy.slow_heterodyne(w, settings.prior, track, work.snr)
        staged = (
            heterodyne.staged(data - best.signal, about) if best else heterodyne.staged(data, None)
        )
        whole, optimiser, steps = staged.whole, Optimiser(heterodyne.coordinates), STEPS
        states = np.array(
            [self._proxy.as_slow(staged.stages[0], row) for row in whole.adopt(peaks)]
        )
        margin = settings.within + family.fast_error * work.snr**2
        for likelihood in staged.stages[-1], whole:
            best_known = (
                likelihood.fit(heterodyne.states_of(about)[0]).log_l[0] if best else -np.inf
            )
            states, log_l = optimiser.climb(likelihood, states, steps // 2, 0.2, best_known, margin)
            is_close = log_l > max(log_l.max(), best_known) - 3 * margin
            states, log_l = states[is_close], log_l[is_close]
            if not len(states):
                break
        if len(states) and log_l.max() > best_known:
            start = whole.source_of(states[log_l.argmax()])
            found = refined(work.excerpt, heterodyne, optimiser, start, steps)
            self._best = found if best is None or found.log_l > best.log_l else best
        self.templates += optimiser.templates
        states = np.vstack([heterodyne.states_of(self.best.source)[0], states])
        if self.modes.size:
            states = np.vstack([states, whole.adopt(self.modes)])
        log_l = whole.fit(states).log_l
        log_l[0] = log_l.max() + 1e-6
        kept = distinct_modes(
            heterodyne.coordinates, whole, states, log_l, settings.max_modes, margin
        )
        self.modes = whole.exported(states[kept])
