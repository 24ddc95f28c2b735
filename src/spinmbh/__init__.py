"""Blind search of LISA data for spinning, precessing massive black-hole binaries."""

from spinmbh.errors import InputError
from spinmbh.likelihood.data import TDIData
from spinmbh.model.instrument import Instrument
from spinmbh.model.source import Source

__all__ = ["InputError", "Instrument", "Source", "TDIData"]
