"""Posteriors and evidences of a finished search's sources; see docs/posteriors.md."""

from spinmbh.search.posterior.pipeline import sample

__all__ = ["sample"]
