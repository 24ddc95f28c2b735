"""Smaller Markov chains, for tests that are not about how well the usual ones converge."""

from contextlib import contextmanager

import pytest

from spinmbh.families.base import Family
from spinmbh.families.mldc.family import InspiralFamily
from spinmbh.mcmc import schedule


@contextmanager
def few_walkers():
    """The usual steps and budget, which still converge on a simple posterior."""
    with pytest.MonkeyPatch.context() as patch:
        for family in Family, InspiralFamily:
            patch.setattr(family, "walkers", 64)
        patch.setattr(schedule, "_DRAWS", 1024)
        yield


@contextmanager
def hasty():
    """Short blocks too, for what does not depend on convergence."""
    lengths = {"_SHORT_STEPS": 10, "_STEPS": 24, "_DRAWS": 256, "_BUDGET": (3, 0)}
    with few_walkers(), pytest.MonkeyPatch.context() as patch:
        for name, value in lengths.items():
            patch.setattr(schedule, name, value)
        yield
