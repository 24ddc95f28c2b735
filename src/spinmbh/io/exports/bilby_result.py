"""A posterior as a result in JSON, which `bilby.read_in_result` and pesummary open."""

import json
from importlib.metadata import version
from typing import Any

import numpy as np

from spinmbh.io.atomic import write_text
from spinmbh.io.exports.conventional import Conventional, Range
from spinmbh.io.files import PathLike
from spinmbh.search.result import Posterior, SearchResult

_PERIODIC = ("ra", "psi", "phase", "phi_12", "phi_jl", "mean_per_ano")


def write_bilby(
    path: PathLike, posterior: Posterior, result: SearchResult, *, cosmology: str | None = None
) -> None:
    """Write one posterior of a search atomically. The name should end in `.json`.

    Its likelihood and its evidence are ratios to those of noise alone.
    """
    samples = Conventional.of(posterior, result.instrument.orbit, cosmology)
    priors = {name: _prior(name, own) for name, own in samples.ranges.items()}
    constraints = {}
    if samples.prior.total_mass:
        constraints["total_mass"] = _prior(
            "total_mass", Range("Constraint", *samples.prior.total_mass)
        )
    content = {name: values.tolist() for name, values in samples.columns.items()}
    waveform = {
        "waveform_approximant": posterior.waveform,
        "reference_frequency": float(np.median(samples.columns["reference_frequency"])),
        "minimum_frequency": result.settings.band[0],
        "maximum_frequency": result.settings.band[1],
    }
    document = {
        "label": posterior.name or "source",
        "outdir": ".",
        "sampler": "spinmbh",
        "use_ratio": True,
        "log_evidence": posterior.log_evidence,
        "log_evidence_err": posterior.log_evidence_error,
        "log_noise_evidence": 0.0,
        "log_bayes_factor": posterior.log_evidence,
        "search_parameter_keys": list(priors),
        "fixed_parameter_keys": [],
        "constraint_parameter_keys": list(constraints),
        "parameter_labels": list(priors),
        "parameter_labels_with_unit": list(priors),
        "priors": {**priors, **constraints, **_class("prior_dict", "gw", "BBHPriorDict")},
        "meta_data": {
            "likelihood": {"waveform_arguments": waveform, "time_reference": "barycentre"},
            "instrument": result.instrument.name,
            "converged": bool(posterior.converged),
            "effective_size": posterior.effective_size,
            "warnings": list(posterior.warnings),
        },
        # pesummary knows the format by the first word.
        "version": f"bilby=result of spinmbh {version('spinmbh')}",
        "posterior": {"__dataframe__": True, "content": content},
    }
    write_text(path, json.dumps(document) + "\n")


def _class(role: str, package: str, name: str) -> dict[str, Any]:
    return {f"__{role}__": True, "__module__": f"bilby.{package}.prior", "__name__": name}


def _prior(name: str, own: Range) -> dict[str, Any]:
    if own.kind == "AlignedSpin":
        size, cosine = Range("Uniform", own.low, own.high), Range("Uniform", -1.0, 1.0)
        parts = {"a_prior": _prior("a", size), "z_prior": _prior("z", cosine)}
        return {**_class("prior", "gw", own.kind), "kwargs": {"name": name, **parts}}
    arguments: dict[str, Any] = {"name": name, "minimum": own.low, "maximum": own.high}
    if own.kind == "PowerLaw":
        arguments["alpha"] = -2
    if name in _PERIODIC:
        arguments["boundary"] = "periodic"
    return {**_class("prior", "core", own.kind), "kwargs": arguments}
