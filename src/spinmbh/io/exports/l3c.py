"""A run in the layout in which the global fit of LISA Analysis Tools hands on its results.

The names and the units are those of `lisatools/globalfit/postprocessing.py` at its commit 022683a.
"""

import json
from collections.abc import Mapping, Sequence
from dataclasses import asdict
from datetime import UTC, datetime, timedelta
from importlib.metadata import version
from pathlib import Path
from typing import Any

import h5py
import numpy as np

from spinmbh._types import Floats
from spinmbh.data.tdi import TDIData, series_of
from spinmbh.io import limits
from spinmbh.io.atomic import atomic_write, write_text, writing
from spinmbh.io.exports.conventional import Conventional
from spinmbh.io.files import PathLike
from spinmbh.io.instruments import instrument_to_dict
from spinmbh.model.constants import DAY
from spinmbh.search.result import Detection, Posterior, SearchResult

#: A run's type, the code's name and the run's own, which begin each file's name.
STEM = "search_spinmbh_v0_MBHB"
#: The files whose names are fixed.
METADATA, RESIDUALS, INPUT = "global_metadata.json", "residuals.h5", "input_data.h5"
#: The zero of the data's clock, in TCB.
_EPOCH = datetime(2035, 1, 1)
#: The layout's columns, each with bilby's name for it and its unit. The last seven are ours, since
#: its own binaries are circular and do not precess. Only an eccentric source has the last two.
_COLUMNS = {
    "primary_mass_det_frame": ("mass_1", "solMass"),
    "secondary_mass_det_frame": ("mass_2", "solMass"),
    "spin1": ("spin_1z", "dimensionless"),
    "spin2": ("spin_2z", "dimensionless"),
    "luminosity_distance": ("luminosity_distance", "Gpc"),
    "phase_at_reference_time": ("phase", "rad"),
    "inclination": ("iota", "rad"),
    "polarization": ("psi", "rad"),
    "right_ascension": ("ra", "rad"),
    "declination": ("dec", "rad"),
    "coalescence_time": ("geocent_time", "s"),
    "spin1_x": ("spin_1x", "dimensionless"),
    "spin1_y": ("spin_1y", "dimensionless"),
    "spin2_x": ("spin_2x", "dimensionless"),
    "spin2_y": ("spin_2y", "dimensionless"),
    "reference_frequency": ("reference_frequency", "Hz"),
    "eccentricity": ("eccentricity", "dimensionless"),
    "mean_anomaly": ("mean_per_ano", "rad"),
}
_TEXT = h5py.string_dtype()
_DETECTION = np.dtype(
    [
        *((name, _TEXT) for name in ("source_id", "posterior_id", "comment")),
        *(("quality_flag", "i8"), ("known_injection", _TEXT), ("detection_statistic", "f8")),
    ]
)
#: The LDC's A and E from ours. The layout's own code takes those.
_LDC_FROM_MLDC = np.array([[-3, 3**0.5], [3**0.5, 3]]) / (2 * 2**0.5)


def write_l3c(
    folder: PathLike, data: TDIData, residual: TDIData, result: SearchResult,
    posteriors: Sequence[Posterior],
) -> None:  # fmt: skip
    """Write a search's catalogue, its posteriors, its data and their residual into a folder.

    `global_metadata.json` comes last, so a folder that has it is whole.
    """
    folder, stamp = Path(folder), datetime.now(UTC).strftime("%Y-%m-%dT%H%M%S")
    of_posteriors = f"{STEM}_posteriordir/{STEM}_posteriors_{len(posteriors)}_0_{stamp}.h5"
    with writing(folder):
        (folder / of_posteriors).parent.mkdir(parents=True, exist_ok=True)
    sources = sorted(
        zip(result.names, result.detections, posteriors, strict=True),
        key=lambda source: source[2].samples["CoalescenceTime"].mean(),
    )
    rows = []
    with atomic_write(folder / of_posteriors) as stream, h5py.File(stream, "w") as file:
        for index, (name, detection, posterior) in enumerate(sources):
            label = f"{index:05d}_{int(posterior.samples['CoalescenceTime'].mean())}"
            file[label] = _table(Conventional.of(posterior, result.instrument.orbit).columns)
            is_doubtful = not (posterior.converged and detection.settled)
            comment = _comment(name, detection)
            rows.append((label, of_posteriors, comment, is_doubtful, "", detection.significance))
    _write_catalogue(folder / f"{STEM}_{stamp}", np.array(rows, _DETECTION), result)
    _write_series(folder / INPUT, "data", data)
    _write_series(folder / RESIDUALS, "residual_0", residual)
    _write_json(folder / METADATA, _of_run(data, result, stamp))


def _comment(name: str, detection: Detection) -> str:
    rate = detection.false_alarm_rate
    return f"{name}, SNR {detection.best.snr:.1f}" + (
        f", {rate:.2g} false alarms a year" if rate else ""
    )


def _table(columns: Mapping[str, Floats]) -> np.ndarray:
    values = {name: columns[ours] for name, (ours, _) in _COLUMNS.items() if ours in columns}
    values["luminosity_distance"] = values["luminosity_distance"] / 1e3
    values |= {"logprior": columns["log_prior"], "loglikelihood": columns["log_likelihood"]}
    return np.rec.fromarrays(list(values.values()), np.dtype([(name, "f8") for name in values]))


def _write_catalogue(stem: Path, detections: np.ndarray, result: SearchResult) -> None:
    settings = result.settings
    metadata = {
        "source_type": "MBHB",
        "frequency_ranges": [list(settings.band)],
        "waveform_model": settings.waveform,
        "waveform_model_code_link": "",
        "waveform_model_config": {
            "waveform_error": settings.waveform_error,
            "parameter_units": {name: unit for name, (_, unit) in _COLUMNS.items()},
        },
        "detection_statistic": detections["detection_statistic"].tolist(),
        "quality_flags": detections["quality_flag"].tolist(),
        "prior_model": "spinmbh.Prior",
        "prior_model_code_link": "",
        "prior_model_config_file": "",
        "prior_model_config": asdict(settings.prior),
        "posterior_files": detections["posterior_id"].tolist(),
        "comment": "The spins, the inclination, the phase and any eccentricity hold at each "
        "sample's reference_frequency. The statistic is spinmbh's significance.",
    }
    with atomic_write(f"{stem}.h5") as stream, h5py.File(stream, "w") as file:
        file["sources/detection"] = detections
        links = file.create_group("sources/posterior_files")
        links.update(zip(detections["source_id"], detections["posterior_id"], strict=True))
        for name, value in metadata.items():
            file.attrs[name] = str(value) if isinstance(value, str) else json.dumps(value)
    _write_json(f"{stem}.json", metadata)


def _write_series(path: Path, name: str, data: TDIData) -> None:
    """A row for each channel."""
    channels = list(series_of(data).values())
    with atomic_write(path) as stream, h5py.File(stream, "w") as file:
        stored = file.create_dataset(name, (len(channels), len(data)), float)
        for part in limits.chunks(len(data)):
            rows = np.array([series[part] for series in channels])
            stored[:, part] = rows if len(rows) == 3 else _LDC_FROM_MLDC @ rows


def _of_run(data: TDIData, result: SearchResult, stamp: str) -> dict[str, Any]:
    instrument, sampling = instrument_to_dict(result.instrument), {"t0": data.t0, "dt": data.dt}
    days, seconds = divmod(int(data.duration), int(DAY))
    return {
        "global_fit_version": "search_v0",
        "global_fit_contact": "",
        "global_fit_code_link": "",
        "input_data_link": INPUT,
        "input_reference": Path(data.name).name,
        "noise_model": f"spinmbh's {instrument['noise']['kind']} spectrum",
        "noise_model_code_link": "",
        "domain_metadata": {
            "class": "TDSettings",
            "args": [],
            "kwargs": {**sampling, "N": len(data), "force_backend": "cpu"},
        },
        "orbits_metadata": {},
        "sensitivity_metadata": {},
        "preprocessing_metadata": {"tdi_generation": instrument["generation"]},
        "submission_parent_folder": "",
        "submission_timestamp": stamp,
        "global_fit_codename": "spinmbh",
        "comment": f"Written by spinmbh {version('spinmbh')}. A gap is NaN.",
        "found_source_types_list": ["MBHB"] if result.detections else [],
        "observation_period_begin": _date(data.t0),
        "observation_period_end": _date(data.t0 + data.duration),
        "time_step": data.dt,
        "number_of_time_samples": len(data),
        "window_type": "tukey",
        "window_alpha": 0.0,
        "effective_observation_duration": f"0000.00.{days:02d}."
        + (_EPOCH + timedelta(seconds=seconds)).strftime("%H.%M.%S"),
        "tdi_channels": list(data.channels),
        "searched_source_types_list": ["MBHB"],
    }


def _date(time: float) -> str:
    return (_EPOCH + timedelta(seconds=time)).strftime("%Y.%m.%d.%H.%M.%S")


def _write_json(path: PathLike, values: Mapping[str, Any]) -> None:
    write_text(path, json.dumps(values, indent=1) + "\n")
