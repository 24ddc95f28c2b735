"""Posteriors and evidences of a finished search's sources; see docs/posteriors.md."""

from spinmbh.posterior.pipeline import sample

__all__ = ["sample"]
