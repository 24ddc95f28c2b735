"""One source's part of a residual, which is small enough to send to another machine."""

from dataclasses import dataclass

import numpy as np

from spinmbh.data.whitened import Whitened
from spinmbh.data.whitening import Whitener
from spinmbh.model.source import Source


@dataclass(frozen=True, eq=False)
class Excerpt:
    """It shares its samples with the residual, and so holds only until that changes.

    Attributes
    ----------
    whitener, series
        The inner product, and the residual wherever a signal near the source's track can be.
    restored, restored_signal
        The subtracted source, if any, whose place a fit takes, and its whitened signal.
    """

    whitener: Whitener
    series: Whitened
    restored: Source | None
    restored_signal: Whitened | None

    @property
    def is_small(self) -> bool:
        """Whether it is worth sending away. A narrow band's is all of the residual."""
        return len(self.whitener.bands) > 1

    def data(self) -> Whitened:
        """Return the residual with the source put back. Do not write to it."""
        return self.series if self.restored_signal is None else self.series + self.restored_signal

    def signal(self, source: Source) -> Whitened:
        """Return a source's whitened signal, as `Residual.signal` does."""
        if self.restored_signal is not None and source == self.restored:
            return self.restored_signal
        return self.whitener.whole_signal(source).with_precision(np.float32)
