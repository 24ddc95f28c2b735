"""`posterior.h5`: a group of equal-weight samples for each source of the catalogue."""

from __future__ import annotations

import json
from collections.abc import Mapping, Sequence
from dataclasses import asdict
from importlib.metadata import version
from typing import Any

import h5py
import numpy as np

from spinmbh.errors import InputError, one_line
from spinmbh.io import hdf5, limits
from spinmbh.io.atomic import atomic_write
from spinmbh.io.files import PathLike, as_path, kind_of, naming
from spinmbh.io.json_text import check_version, parse_json
from spinmbh.io.store.settings import settings_from_dict
from spinmbh.model.source import MLDC, MLDC_NAMES, PARAMETER_NAMES
from spinmbh.search.result import Posterior

#: Version 2 names the waveform, and adds the derived parameters and the area on the sky. Version 3
#: names each group as the catalogue does, and adds its prior and each sample's ln L. In version 4
#: a source may be eccentric.
FORMAT_VERSION = 4
CONTENT = "spinmbh posteriors"
#: The datasets of each sample's mode and ln L. All else is in attributes, so a group is a table.
_LABELS, _LOG_L = "Mode", "log_likelihood"
_NUMBERS = ("log_evidence", "log_evidence_error", "effective_size", "response_error")
_OF_MODES = ("mode_log_evidences", "mode_errors", "mode_probabilities")


def write_posteriors(
    path: PathLike, posteriors: Sequence[Posterior], provenance: Mapping[str, Any] | None = None
) -> None:
    """Write posteriors atomically, in the catalogue's order.

    `provenance`, such as the seed and the prior, is kept as JSON in the attribute of that name.
    """
    names = [posterior.name for posterior in posteriors]
    if len(set(names) - {""}) < len(names):
        names = [f"source_{index}" for index in range(len(names))]
    with atomic_write(path) as stream, h5py.File(stream, "w") as file:
        file.attrs.update(content=CONTENT, format_version=FORMAT_VERSION, sources=len(posteriors))
        file.attrs.update(spinmbh=version("spinmbh"), provenance=json.dumps(provenance or {}))
        file.attrs["names"] = json.dumps(names)
        for name, posterior in zip(names, posteriors, strict=True):
            group = file.create_group(name, track_order=True)
            group.update(dict(zip(PARAMETER_NAMES, posterior.parameters.T, strict=False)))
            group[_LABELS] = posterior.labels
            group.update(posterior.derived)
            if posterior.log_likelihood is not None:
                group[_LOG_L] = posterior.log_likelihood
            if posterior.prior is not None:
                group.attrs["prior"] = json.dumps(asdict(posterior.prior))
            group.attrs.update(
                waveform=posterior.waveform, cosmology=posterior.cosmology, fit=posterior.fit,
                sky_area=posterior.sky_area, derived=json.dumps(list(posterior.derived)),
            )  # fmt: skip
            group.attrs.update({name: getattr(posterior, name) for name in _NUMBERS + _OF_MODES})
            group.attrs.update(
                converged=posterior.converged, warnings=json.dumps(posterior.warnings)
            )


def holds_posteriors(file: h5py.File) -> bool:
    """Whether a file says that it is one of posteriors."""
    return isinstance(content := file.attrs.get("content"), str) and content == CONTENT


def read_posteriors(path: PathLike) -> list[Posterior]:
    """Read a `posterior.h5`. Each `samples` is a dict of arrays for pandas, corner or ArviZ."""
    with naming(path):
        if kind_of(as_path(path)) != "hdf5":
            raise InputError("is not HDF5, so it is no file of posteriors")
        with hdf5.open_file(as_path(path)) as file:
            if not holds_posteriors(file):
                raise InputError("is not a file of posteriors, as `spinmbh sample` writes")
            check_version(hdf5.attribute(file, "format_version"), FORMAT_VERSION)
            limits.check_count(
                count := hdf5.attribute(file, "sources"), limits.MAX_SOURCES, "sources"
            )
            names = parse_json(hdf5.attribute(file, "names") or "[]")
            names = names or [f"source_{index}" for index in range(count)]
            return [_read_one(file, one_line(name)) for name in names]


def read_provenance(path: PathLike) -> dict[str, Any]:
    """Return what `write_posteriors` was told of a file's origin."""
    with naming(path), hdf5.open_file(as_path(path)) as file:
        return dict(parse_json(hdf5.attribute(file, "provenance") or "{}"))


def _read_one(file: h5py.File, name: str) -> Posterior:
    if not isinstance(group := hdf5.find(file, name), h5py.Group):
        raise InputError(f"lacks the group {name}")
    if missing := {*_NUMBERS, *_OF_MODES, "converged", "warnings"} - set(group.attrs):
        raise InputError(f"{name} lacks the attribute {min(missing)}")
    names = PARAMETER_NAMES if "Eccentricity" in group else MLDC_NAMES
    samples = {key: hdf5.read_series(hdf5.dataset(group, key)) for key in names}
    labels = hdf5.read_series(hdf5.dataset(group, _LABELS))
    modes = {key: np.asarray(group.attrs[key], float).ravel() for key in _OF_MODES}
    others = map(str, parse_json(hdf5.attribute(group, "derived") or "[]"))
    derived = {key: hdf5.read_series(hdf5.dataset(group, key)) for key in others}
    log_l = hdf5.read_series(hdf5.dataset(group, _LOG_L)) if _LOG_L in group else None
    series = [*samples.values(), *derived.values(), *([] if log_l is None else [log_l])]
    if any(values.size != labels.size for values in series):
        raise InputError(f"the datasets of {name} differ in length")
    count = modes[_OF_MODES[0]].size
    if any(v.size != count for v in modes.values()) or not np.isin(labels, range(count)).all():
        raise InputError(f"the modes of {name} do not match its samples")
    prior = hdf5.attribute(group, "prior")
    return Posterior(
        name=name,
        fit=str(hdf5.attribute(group, "fit") or ""),
        log_likelihood=log_l,
        prior=settings_from_dict({"prior": parse_json(prior)}).prior if prior else None,
        samples=samples,
        labels=labels.astype(int),
        converged=bool(hdf5.attribute(group, "converged")),
        warnings=tuple(map(str, parse_json(hdf5.attribute(group, "warnings")))),
        waveform=str(hdf5.attribute(group, "waveform") or MLDC),
        derived=derived,
        cosmology=str(hdf5.attribute(group, "cosmology") or ""),
        sky_area=float(hdf5.attribute(group, "sky_area") or np.nan),
        **{key: hdf5.attribute(group, key) + 0.0 for key in _NUMBERS},
        **modes,  # type: ignore[arg-type]
    )
