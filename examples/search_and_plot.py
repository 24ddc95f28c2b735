"""Simulate 45 days with one merger in them, search blindly, and plot what was found."""

import spinmbh
from spinmbh import report

angles = dict(spin1_polar=1.0, spin1_azimuth=2.0, spin2_polar=2.0, spin2_azimuth=4.0)
angles |= dict(orbit_polar=0.8, orbit_azimuth=5.0, coalescence_phase=1.0)
true = spinmbh.Source(2.4e6, 1.1e6, 3e6, 2e10, 0.4, 2.1, spin1=0.7, spin2=0.4, **angles)

data = spinmbh.simulate(true, n=2**18, rng=1)
result = spinmbh.search(data, settings=spinmbh.Settings(threshold=10, effort=0.25), rng=1)
print(f"chirp mass: found {result.sources[0].chirp_mass:.0f}, true {true.chirp_mass:.0f}")

report.plot_fit(report.Digest.of(data, result), 0).figure.savefig("fit.png")
report.write_report("report.html", data, result)
