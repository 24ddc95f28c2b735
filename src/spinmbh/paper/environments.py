"""The three qualities of an organism: F_full, F_cut and A (Petiteau et al., section II B)."""

from collections.abc import Callable

import numpy as np

from spinmbh._types import Floats

#: The F-statistic of each of some states.
Statistic = Callable[[Floats], Floats]


class Environments:
    """It counts the templates, and keeps the state with the best F_full.

    Parameters
    ----------
    full
        The statistic of whole templates.
    cut_for
        Gives that of templates without their ends, cut to suit a state; or None for no cut. The
        first use of F_cut calls it with the best state so far.
    """

    def __init__(self, full: Statistic, cut_for: Callable[[Floats], Statistic | None]) -> None:
        self._full, self._cut_for = full, cut_for
        self._cut: Statistic | None = None
        self._is_cut_placed = False
        self.best, self.best_quality, self.templates = np.zeros(0), -np.inf, 0

    def _placed_cut(self) -> Statistic | None:
        if not self._is_cut_placed:
            self._cut, self._is_cut_placed = self._cut_for(self.best), True
        return self._cut

    def full(self, states: Floats) -> Floats:
        """Return F_full. A template that fails has none."""
        self.templates += len(states)
        quality = np.fmax(self._full(states), 0)
        if quality.max() > self.best_quality:
            self.best, self.best_quality = states[quality.argmax()], float(quality.max())
        return quality

    def cut(self, states: Floats) -> Floats:
        """Return F_cut."""
        if (cut := self._placed_cut()) is None:
            return self.full(states)
        self.templates += len(states)
        return np.fmax(cut(states), 0)

    def a_statistic(self, states: Floats) -> Floats:
        """Return A = √(F_cut F_full)."""
        if self._placed_cut() is None:
            return self.full(states)
        return np.sqrt(self.full(states) * self.cut(states))

    def in_order(self) -> list[Statistic]:
        """Return the three as a scheme numbers them."""
        return [self.full, self.cut, self.a_statistic]
