"""A track that may hold a source."""

from collections.abc import Callable, Iterable
from dataclasses import astuple
from typing import Any, NamedTuple

import numpy as np

from spinmbh._types import Floats

#: A trigger is loud from this squared SNR up. That is five times what noise reaches, and such a
#: source begins to bias the noise's estimate.
LOUD = 200.0
#: Seconds. A typical merger's last cycles last this long. That is where a misfit leaves most, and
#: where two sources pull hardest at each other's fits.
CLOSEST = 1800.0


class Trigger(NamedTuple):
    """A track of some family, and its squared SNR by a scan's chirp or by a fit."""

    track: Any
    score: float


def loudest_first(triggers: Iterable[Trigger]) -> list[Trigger]:
    """Return triggers in the order of their scores."""
    return sorted(triggers, key=lambda trigger: -trigger.score)


def as_rows(triggers: list[Trigger]) -> Floats:
    """Return triggers as an array, which a journal can keep."""
    return np.array([(*astuple(track), score) for track, score in triggers])


def from_rows(rows: Floats, kind: Callable[..., Any]) -> list[Trigger]:
    """Undo `as_rows`, for tracks of one class."""
    return [Trigger(kind(*row[:-1]), row[-1]) for row in rows.tolist()]
