"""How often these data's noise passes for a source: each source's false-alarm rate.

The residual is turned backwards in time. Its whitened noise stays the same, with whatever the noise
model misses, but a chirp that is left in it no longer matches a template. The scans then run on a
sample of it, and the loudest triggers are fitted as the search's own are. That gives

- how many triggers pass the scan's cut; their scores fall off beyond it as in Gaussian noise, or
  more slowly if the sample shows that;
- what a fit adds to a score on the way to the squared significance, which is taken as Gaussian.

The rate is the tail of the sum of the two. Mergers and pre-merger sources each have their own.
"""

from dataclasses import dataclass

import numpy as np

from spinmbh._types import Floats
from spinmbh.data.residual import Residual
from spinmbh.families.base import Family
from spinmbh.model.constants import DAY, YEAR
from spinmbh.parallel.runner import Runner, log
from spinmbh.search.fit.method import Method
from spinmbh.search.fit.rounds import Rounds
from spinmbh.search.result import LEAST_RATE
from spinmbh.search.scans.scanner import Sample, Scanner
from spinmbh.search.settings import Settings
from spinmbh.search.tail import Tail

#: Above this significance the rate is below `LEAST_RATE` for any background that has been seen.
#: A catalogue with no fainter source needs none.
BEYOND_DOUBT = 12.0
#: If fewer triggers than the first number pass the cut, the next one's score tells their count. The
#: second number are fitted, at unit effort. Five events measure a count or a spread to about 45%,
#: and each fit costs as much as a faint source's first round.
_COUNTED, _FITTED = 5, 5
#: What fits usually gain counts as this many of these data's own. So the usual and the measured
#: weigh about the same.
_TYPICAL_WEIGHT = 4
#: No fits are spent on a kind of trigger that passes the cut less often than this, both in the data
#: and in a year of their like. That is below the default false-alarm rate even if every fit
#: succeeded.
_NEGLIGIBLE = 0.02
#: A score x is a χ² maximised over four amplitudes, a time and three parameters of the binary. In
#: Gaussian noise its tail is x³ exp(−x/2), which falls by e over this much near the cut, at 40.
_GAUSSIAN_SCALE = 1 / (1 / 2 - 3 / 40)
#: A sample's own scale is taken if it is larger by this many standard errors. Chance does that to
#: about one sample in fifty.
_SCALE_ERRORS = 2.5
#: A look beyond the data's end has as many chances to err, however long the data are. Its rate is
#: stated for a look each month. So daily updates at the default of 0.03 give at most one false
#: alert a year, even if no two of them shared any noise.
_LOOK = 30 * DAY
#: The spread of a significance that is the trigger's own score, which only the fit's SNR limits.
_SHARP = 0.5


@dataclass(frozen=True)
class Background:
    """The tails of all kinds of trigger, with their numbers in a year."""

    tails: tuple[Tail, ...]

    def rate(self, significance: float, is_pre_merger: bool) -> float:
        """Return the false alarms a year of one kind, at or above a significance."""
        tails = [tail for tail in self.tails if tail.is_pre_merger == is_pre_merger] or self.tails
        return max(sum(tail.above(significance**2) for tail in tails), LEAST_RATE)

    def significance_at(self, rate: float, is_pre_merger: bool) -> float:
        """Undo `rate`, up to `BEYOND_DOUBT`."""
        tried = np.linspace(0, BEYOND_DOUBT, 241)
        return next((s for s in tried if self.rate(s, is_pre_merger) <= rate), BEYOND_DOUBT)


def counted(scores: Floats, share: float, cut: float) -> tuple[float, float]:
    """Return the count above a cut, and the tail's scale, from falling scores in a share of all.

    An estimate that is too low lets more through than one too high keeps out. So the count is its
    posterior's mean, and a measured scale is raised by half its standard error.
    """
    above = scores[scores > cut] - cut
    if above.size >= _COUNTED:
        scale, error = float(above.mean()), above.size**-0.5
        is_heavy = scale > _GAUSSIAN_SCALE * (1 + _SCALE_ERRORS * error)
        return (above.size + 1) / share, scale * (1 + error / 2) if is_heavy else _GAUSSIAN_SCALE
    base = min(_COUNTED, scores.size - 1)
    count = (base + 1) * float(np.exp((scores[base] - cut) / _GAUSSIAN_SCALE))
    return count / share, _GAUSSIAN_SCALE


def tail_of(sample: Sample, gains: Floats) -> Tail:
    """Return the tail of a sample of triggers, from what first fits to its loudest have gained."""
    typical, scores = sample.statistics, np.array([trigger.score for trigger in sample.triggers])
    count, scale = counted(scores, sample.share, sample.cut)
    weight, median, variance = gains.size + _TYPICAL_WEIGHT, typical.gain, typical.spread**2
    if gains.size:
        median += gains.size / weight * (float(np.median(gains)) - typical.gain)
        # Fits that fail make a long tail below the median, which says nothing of the one above.
        above = gains[gains > median] - median
        variance = (_TYPICAL_WEIGHT * variance + float(above @ above)) / (
            _TYPICAL_WEIGHT + above.size
        )
    spread = float(np.sqrt(variance * (1 + 1 / weight)))
    centre = sample.cut + median + typical.later
    return Tail(min(count, sample.most), centre, spread, scale, sample.is_pre_merger)


def measured(
    residual: Residual, family: Family, scanner: Scanner, settings: Settings, runner: Runner,
    seed: int, kind: type[Method], blanked: list[tuple[float, float]],
) -> Background:  # fmt: skip
    """Return the background of a residual, without some starts and ends where sources merge."""
    runner.say("Measuring the background, in the residual turned backwards")
    noise, w, tails = residual.reversed(blanked), residual.whitener, []
    method = kind(noise, settings, runner, seed)
    rounds = Rounds(noise, family, scanner, settings, runner, method)
    for sample in scanner.samples_of(noise):
        if w.n * w.dt < _LOOK / 2:  # so few data tell too little of either kind alone
            sample = sample._replace(is_pre_merger=False)
        gains: Floats = np.zeros(0)
        duration = _LOOK if sample.is_pre_merger else w.n * w.dt
        is_common = tail_of(sample, gains).number > _NEGLIGIBLE * min(duration / YEAR, 1)
        if is_common and method.has_cheap_fits:
            fitted = sample.triggers[: max(round(_FITTED * settings.effort), _FITTED)]
            gains = np.array(rounds.first_looks(fitted)) - [trigger.score for trigger in fitted]
        tail = tail_of(sample, gains)
        tails.append(tail := tail._replace(number=tail.number * YEAR / duration))
        if sample.statistics.bonus is not None:
            tails.append(tail._replace(centre=sample.cut + sample.statistics.bonus, spread=_SHARP))
    log.debug("The background's tails are %s", tails)
    return Background(tuple(tails))
