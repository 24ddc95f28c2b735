"""The schedule of one source's chains: warming up, cooling, and rounds until they converge."""

import numpy as np

from spinmbh._types import Floats
from spinmbh.mcmc.chains import Block
from spinmbh.mcmc.estimates import Estimates
from spinmbh.mcmc.mixture import Mixture
from spinmbh.mcmc.start import Start
from spinmbh.parallel.journal import Record

#: Short blocks, each followed by a fit: alone on each peak, then with jumps, then while cooling.
#: Walkers must fill their own mode before they compete, or a broad, low one loses them all.
_ALONE, _HOT, _COOLING, _SHORT_STEPS, _SHORT_SNAPSHOTS = 6, 5, 4, 40, 10
#: A round's blocks have this many steps and draws, and it keeps this many snapshots at least.
_STEPS, _DRAWS, _SNAPSHOTS = 96, 4096, 24
#: The result holds this many rows for each effective sample asked for.
_ROWS = 4
#: Each round is longer than the last by a factor between these.
_GROWTH = (1.3, 2.5)
#: The rounds' blocks in all, at most: so many, and so many more for each sample asked for.
_BUDGET = (24, 0.3)
#: The mixture's components while warming up, for each further block that it is fitted to, at most.
_FEW, _MORE, _MANY = 10, 3, 40
#: The evidence has settled when two rounds differ by less than this, beyond twice their error.
_DRIFT = 0.1


class Schedule:
    """Runs until one round alone is worth `samples`, and agrees with the last on the evidence.

    The mixture is fixed through a round, so that the chains are Markov's and leave the posterior
    unchanged. Between rounds it is fitted anew.

    Attributes
    ----------
    blocks
        How many are done.
    estimates
        Those of the latest round.
    change
        In ln evidence since the round before. While the chains still find more of the posterior,
        this is larger than the estimate's own error.
    """

    def __init__(self, start: Start, samples: int) -> None:
        self.samples = samples
        self._mixture, self._walkers = start.mixture, start.walkers
        cooling = np.geomspace(start.inverse_temperature, 1, _COOLING + 1)[1:].tolist()
        self._warm_up = [
            Block(_SHORT_STEPS, _SHORT_SNAPSHOTS, inverse_temperature, jumps=index >= _ALONE)
            for index, inverse_temperature in enumerate(
                [start.inverse_temperature] * (_ALONE + _HOT) + cooling
            )
        ]
        self._kept = -(-_ROWS * samples // len(start.walkers)) + 2
        self._left = int(_BUDGET[0] + _BUDGET[1] * samples)
        self._length = -(-self._kept // _STEPS)
        self._round: list[Record] = []
        self.change, self._settled = np.inf, False
        self.blocks, self.finished = 0, False
        self.estimates: Estimates | None = None

    @property
    def next(self) -> tuple[Mixture, Floats, Block]:
        """What `walk` needs for the next block."""
        if self.blocks < len(self._warm_up):
            return self._mixture, self._walkers, self._warm_up[self.blocks]
        wanted = max(_SNAPSHOTS, self._kept) / self._length
        snapshots = next(s for s in range(1, _STEPS + 1) if s >= wanted and _STEPS % s == 0)
        return self._mixture, self._walkers, Block(_STEPS, snapshots, draws=_DRAWS)

    def advance(self, record: Record) -> Estimates | None:
        """Enter that block's record, and return the estimates if it ends a round."""
        self.blocks, self._walkers = self.blocks + 1, record["chain"][-1]
        if self.blocks <= len(self._warm_up):
            self._refit(record["chain"], _FEW)
            return None
        self._round.append(record)
        if len(self._round) < self._length:
            return None
        now = Estimates.of(self._mixture, self._round, self._kept)
        if (last := self.estimates) is not None:
            self.change = now.log_evidence - last.log_evidence
            error = np.hypot(now.log_evidence_error, last.log_evidence_error)
            self._settled = bool(abs(self.change) < _DRIFT + 2 * error)
        self.estimates, self._round, self._left = now, [], self._left - self._length
        self.finished = not self.faults() or self._left < self._length
        if not self.finished:
            self._refit(now.chain[-2 * _SNAPSHOTS :], min(_FEW + _MORE * self._length, _MANY))
            growth = np.clip(1.2 * self.samples / (now.effective_size + 1), *_GROWTH)
            self._length = int(min(np.ceil(self._length * growth), self._left))
        return now

    def faults(self) -> list[str]:
        """Return why the latest round has not converged; nothing if it has."""
        assert self.estimates is not None
        faults, size = [], self.estimates.effective_size
        if size < self.samples:
            faults.append(
                f"the budget ran out at {size:,.0f} effective samples of {self.samples:,}; "
                "asking for more samples raises it"
            )
        if not self._settled:
            faults.append(f"ln evidence still changed by {self.change:+.2f} in the last round")
        return faults

    def _refit(self, chain: Floats, size: int) -> None:
        self._mixture = self._mixture.fitted(self._mixture.turn.copies(np.concatenate(chain)), size)
