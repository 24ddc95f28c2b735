"""The settings of a search as TOML, and as plain values for JSON."""

from __future__ import annotations

import json
import tomllib
from collections.abc import Mapping
from dataclasses import asdict, fields
from typing import Any

from spinmbh.errors import InputError
from spinmbh.families.base import family_named
from spinmbh.io.files import PathLike, as_path, kind_of, naming, read_text
from spinmbh.io.recording import number
from spinmbh.model.prior import DefaultRange, Prior
from spinmbh.model.source import MLDC
from spinmbh.search.settings import AUTO, DefaultThreshold, Settings
from spinmbh.spelling import nearest, respelled

_SETTINGS = [field.name for field in fields(Settings)]
_PRIOR = [field.name for field in fields(Prior)]


def read_settings(path: PathLike) -> Settings:
    """Read a TOML file of the fields of `Settings`, with those of `Prior` under `[prior]`.

    What the file leaves out keeps its default. An unknown key raises `InputError`.
    """
    file = as_path(path)
    with naming(path):
        if (kind := kind_of(file)) != "table":
            raise InputError(f"is {kind.upper()}, but settings are TOML")
        try:
            values = tomllib.loads(read_text(file))
        except (InputError, UnicodeError):
            raise
        except ValueError as error:
            raise InputError(f"is not valid TOML: {error}") from None
        except RecursionError:
            raise InputError("is nested too deeply") from None
        return settings_from_dict(values)


def settings_to_dict(settings: Settings) -> dict[str, Any]:
    """Return every setting under its name, with the prior as a dict of its own.

    A range or a threshold that is left to follow the waveform is None.
    """

    def given(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
        unset = DefaultRange | DefaultThreshold
        return {name: None if isinstance(value, unset) else value for name, value in pairs}

    return asdict(settings, dict_factory=given)


def settings_from_dict(values: Mapping[str, Any]) -> Settings:
    """Undo `settings_to_dict`. What is left out keeps its default."""
    values = respelled(values, _SETTINGS + _PRIOR)
    prior = values.get("prior", {})
    if not isinstance(prior, Mapping):
        raise InputError("prior must be a table: put its ranges below a line [prior]")
    prior = respelled(prior, _SETTINGS + _PRIOR)
    _check_names(values, _SETTINGS, _PRIOR, "below the line [prior]")
    _check_names(prior, _PRIOR, _SETTINGS, "above the line [prior]")
    for name, value in values.items():
        if type(value) is int:
            number(value, name)  # TOML and JSON hold whole numbers that overflow a float
    ranges: dict[str, Any] = {
        name: value if name == "scale_free" else _range(value, name)
        for name, value in prior.items()
        if value is not None
    }
    given = {name: value for name, value in values.items() if name != "band"}
    if given.get("threshold", 0) is None:
        del given["threshold"]
    if values.get("band") is not None:
        given["band"] = _range(values["band"], "band")
    return Settings(**{**given, "prior": Prior(**ranges)})


def without_false_alarm_rate(values: Mapping[str, Any]) -> dict[str, Any]:
    """Return `settings_to_dict`'s values in the form that spinmbh stored up to 0.3.

    Its default was one threshold. Settings that name a rate are returned unchanged.
    """
    if values.get("false_alarm_rate") is not None:
        return dict(values)
    older = {name: value for name, value in values.items() if name != "false_alarm_rate"}
    if older.get("threshold", 0) is None:
        older["threshold"] = float(Settings().threshold)
    return older


def without_waveform(values: Mapping[str, Any]) -> dict[str, Any]:
    """Return those values in the form that spinmbh 0.1 stored.

    It had only the 2008 waveform, whose default ranges it wrote out. Settings that name another
    waveform are returned unchanged.
    """
    if values.get("waveform") not in (AUTO, MLDC):
        return dict(values)
    spelled_out = settings_to_dict(settings_from_dict(values).following(family_named(MLDC)))
    del spelled_out["waveform"], spelled_out["waveform_error"]
    if spelled_out["false_alarm_rate"] is None:
        del spelled_out["false_alarm_rate"]
    return json.loads(json.dumps(spelled_out))


def _range(pair: Any, name: str) -> tuple[float, float]:
    if not isinstance(pair, list | tuple) or len(pair) != 2:
        raise InputError(f"{name} must be two numbers, [lowest, highest], not {pair!r:.40}")
    return number(pair[0], f"the lowest {name}"), number(pair[1], f"the highest {name}")


def _check_names(values: Mapping[str, Any], known: list[str], other: list[str], place: str) -> None:
    for name in values:
        if name in known:
            continue
        if name in other:
            raise InputError(f"{name} belongs {place}")
        close = nearest(name, known + other)
        hint = f"did you mean {close}?" if close else f"choose from {', '.join(known)}"
        raise InputError(f"unknown setting {name!r:.40}; {hint}")
