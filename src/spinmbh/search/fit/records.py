"""A solution in a task's record, which holds only arrays."""

import json
from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from spinmbh.data.residual import Residual
from spinmbh.data.whitened import Whitened
from spinmbh.model.correction import Correction
from spinmbh.model.source import Source


def recorded(source: Source, signal: Whitened | None = None) -> dict[str, Any]:
    """Return a source's part of a record. A journal does not keep its signal."""
    record = {"parameters": source.to_array(), "_signal": signal}
    if source.correction:
        record["correction"] = np.array(json.dumps(source.correction.to_entry()).encode())
    return record


def source_in(record: Mapping[str, Any], waveform: str) -> Source:
    """Return the source that was `recorded`."""
    source = Source.from_array(record["parameters"], waveform)
    if "correction" not in record:
        return source
    return replace(
        source, correction=Correction.from_entry(json.loads(record["correction"].item()))
    )


def all_recorded(sources: Sequence[Source]) -> dict[str, Any]:
    """Return several sources' part of a record."""
    records = enumerate(map(recorded, sources))
    return {f"{name} {i}": value for i, record in records for name, value in record.items()}


def sources_in(record: Mapping[str, Any], waveform: str) -> list[Source]:
    """Return the sources that were `all_recorded`."""
    records = defaultdict[int, dict[str, Any]](dict)
    for key, value in record.items():
        if " " in key:
            name, index = key.split()
            records[int(index)][name] = value
    return [source_in(records[index], waveform) for index in sorted(records)]


def signal_in(record: Mapping[str, Any], residual: Residual, source: Source) -> Whitened:
    """Return the signal that came with a record, or else make it."""
    return record.get("_signal") or residual.signal(source)
