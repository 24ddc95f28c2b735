"""Takes glitches out of the residual. A kick is fitted and subtracted; any other becomes a gap."""

from collections.abc import Sequence
from dataclasses import replace

from spinmbh.data.residual import Residual
from spinmbh.fitting.kick import KickLikelihood, exact_peak, is_near_gap
from spinmbh.model.constants import DAY
from spinmbh.model.kick import Kick
from spinmbh.parallel.runner import Runner
from spinmbh.search.glitches.finding import FAINTEST, Glitch
from spinmbh.search.glitches.shapes import HALF_WIDTH

#: A source or a glitch pulls at the fit of a kick within this time. That holds the loud part of the
#: heaviest merger.
_NEAR = DAY
#: Kicks within this many seconds of each other overlap, since the slowest last that long. They are
#: fitted in turn until that gains less than 1 in ln L, which takes up to this many sweeps.
_PAIRED, _MOST_SWEEPS = 7200.0, 4
#: A kick stays subtracted down to this squared SNR. It is below the least that is taken for one,
#: so that a faint kick does not come and go with each refit.
_FAINTEST_KEPT = FAINTEST / 2


class GlitchRemover:
    """The one owner of the residual's kicks and gates.

    Attributes
    ----------
    times
        The moment of each glitch that has been removed, in the order of their removal.
    """

    def __init__(self, residual: Residual, runner: Runner, times: Sequence[float] = ()) -> None:
        self._residual, self._runner, self.times = residual, runner, list(times)

    def remove(self, glitches: Sequence[Glitch]) -> None:
        """Subtract or gate some glitches."""
        residual = self._residual
        earlier, moments, gates = residual.kicks, list[float](), []
        for _, moment, kick in sorted(glitches, key=lambda glitch: -glitch.score):
            if any(abs(moment - other) < HALF_WIDTH for other in moments):
                continue  # two triggers of one glitch
            moments.append(moment)
            # Where one kick was not enough, the glitch is of another kind.
            failed = [other for other in earlier if abs(other.time - moment) < HALF_WIDTH / 2]
            if kick is not None and not failed and self._exchange(None, kick) > _FAINTEST_KEPT / 2:
                continue
            for other in failed:
                residual.exchange(other, None)
                earlier.remove(other)
            gates.append((moment - HALF_WIDTH, moment + HALF_WIDTH))
        if gates:
            residual.gate(gates)
        # Of two kicks close together, the first was fitted with the other still in the data.
        paired = [t for t in moments if any(abs(kick.time - t) < _PAIRED for kick in earlier)]
        for _ in range(_MOST_SWEEPS if paired else 0):
            if self.refit(paired) < 1:
                break
        self.times += moments
        for verb, count in ("Subtracted", len(moments) - len(gates)), ("Left out", len(gates)):
            if count:
                self._runner.say(f"{verb} {count} glitch{'es' * (count > 1)}")

    def refit(self, times: Sequence[float] | None = None) -> float:
        """Fit again the kicks near some times, or all of them, and return the gain in ln L.

        One that a source's better fit has explained away is put back.
        """
        residual, w = self._residual, self._residual.whitener
        kicks = [
            kick
            for kick in residual.kicks
            if times is None or any(abs(kick.time - time) < _NEAR for time in times)
        ]

        def fitted(kick: Kick) -> Kick:
            if is_near_gap(w, kick):
                return exact_peak(w, residual.with_restored(kick), kick)
            return KickLikelihood(w, residual.series, kick.time, kick).peak(kick)

        total = 0.0
        for old, new in zip(kicks, self._runner.each(fitted, kicks), strict=True):
            if min(new.snr, residual.matched_snr(old)) < _FAINTEST_KEPT**0.5:
                residual.exchange(old, None)
            else:
                total += self._exchange(old, new)
        return total

    def _exchange(self, old: Kick | None, new: Kick) -> float:
        """Put a kick, at its best size, in another's place if that gains ln L; return the gain."""
        residual = self._residual
        signal = residual.signal(new)
        if not (norm := signal.norm()) > 0:
            return 0.0
        snr = residual.with_restored(old).dot(signal) / norm
        new = replace(new, velocity=new.velocity * snr / norm, snr=abs(snr))
        signal = signal * (snr / norm)
        if (gain := residual.gain(old, signal)) <= 0 or snr**2 < _FAINTEST_KEPT:
            return 0.0
        residual.exchange(old, new, signal)
        return gain
