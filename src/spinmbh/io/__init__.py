"""Files to objects and back. Whatever cannot be used raises a one-line `InputError`."""

from spinmbh.io.atomic import atomic_write, write_text
from spinmbh.io.description import describe
from spinmbh.io.exports.bilby_result import write_bilby
from spinmbh.io.exports.l3c import write_l3c
from spinmbh.io.exports.sky_map import write_sky_map
from spinmbh.io.formats.native import write_data
from spinmbh.io.formats.orbits import read_orbit
from spinmbh.io.formats.psd import read_psd
from spinmbh.io.formats.reader import read
from spinmbh.io.instruments import instrument_from_dict, instrument_to_dict
from spinmbh.io.keys import KeyEntry, read_key, write_key
from spinmbh.io.store.catalog import key_entries, read_catalog, write_catalog
from spinmbh.io.store.posterior import read_posteriors, write_posteriors
from spinmbh.io.store.settings import read_settings

__all__ = [
    "KeyEntry",
    "atomic_write",
    "describe",
    "instrument_from_dict",
    "instrument_to_dict",
    "key_entries",
    "read",
    "read_catalog",
    "read_key",
    "read_orbit",
    "read_posteriors",
    "read_psd",
    "read_settings",
    "write_bilby",
    "write_catalog",
    "write_data",
    "write_key",
    "write_l3c",
    "write_posteriors",
    "write_sky_map",
    "write_text",
]
