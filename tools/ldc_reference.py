"""Write tests/fixtures/ldc-strain.json, with lisa-data-challenge 1.2.5 and nothing of spinmbh.

It holds two made-up sources in the LDC's parameters, and that package's strain about their mergers.
"""

import json
from pathlib import Path

import numpy as np
from ldc.common.constants import ldc_cosmo
from ldc.waveform.waveform import HpHc

NAMES = [
    *("Mass1", "Mass2", "Spin1", "Spin2", "PolarAngleOfSpin1", "PolarAngleOfSpin2"),
    *("EclipticLatitude", "EclipticLongitude", "InitialPolarAngleL", "InitialAzimuthalAngleL"),
    *("PhaseAtCoalescence", "CoalescenceTime", "Redshift"),
]
SOURCES = [
    (2.1e6, 0.8e6, 0.7, 0.9, 0.6, 2.4, 0.5, 4.1, 1.1, 2.2, 0.9, 1.5e6, 2.0),
    (0.9e6, 1.4e6, 0.3, 0.8, 2.0, 0.3, -1.0, 0.7, 2.5, 5.0, 4.4, 1.7e6, 4.0),
]

entries = []
for values in SOURCES:
    p = dict(zip(NAMES, values, strict=True))
    p["Distance"] = float(ldc_cosmo.luminosity_distance(p["Redshift"]).value)
    source = HpHc.type("source", "MBHB", "IMRPhenomD")
    source.set_param(p | {"Cadence": 5.0, "ObservationDuration": 4e6})
    t = p["CoalescenceTime"] + np.arange(-6000.0, 600.0, 150.0)
    plus, cross = source.compute_hphc_td(t, tapering=True)
    rounded = [[float(f"{x:.6g}") for x in np.asarray(h)] for h in (plus, cross)]
    entries.append({"parameters": p, "times": t.tolist(), "strain": rounded})
path = Path(__file__).parents[1] / "tests" / "fixtures" / "ldc-strain.json"
path.write_text(json.dumps(entries) + "\n")
