"""Blind search of LISA data for spinning, precessing massive black-hole binaries."""

from spinmbh.errors import InputError
from spinmbh.io import read
from spinmbh.likelihood.data import TDIData
from spinmbh.likelihood.likelihood import Likelihood
from spinmbh.likelihood.simulated import simulate
from spinmbh.model.instrument import Instrument
from spinmbh.model.prior import Prior
from spinmbh.model.source import Source

__all__ = [
    "InputError",
    "Instrument",
    "Likelihood",
    "Prior",
    "Source",
    "TDIData",
    "read",
    "simulate",
]
