"""Draw docs/images/summary-data.png: where one binary's summary data lie in time and frequency."""

from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

import spinmbh
from spinmbh.data.residual import Residual
from spinmbh.families.base import family_named
from spinmbh.families.phenomt.detail import fine_detail
from spinmbh.model.constants import DAY

SNR, FAMILY = 300.0, family_named("IMRPhenomTPHM")
parameters = [1.5e6, 5e5, 29 * DAY, 1e10, 0.4, 2.1, 0.7, 0.4, 1, 2, 2, 4, 0.8, 5, 1]
source = spinmbh.Source.from_array(parameters, FAMILY.name)
data = spinmbh.simulate([], instrument="scird", n=int(30 * DAY / 5), dt=5.0, rng=1)
whitener = Residual(data, FAMILY.band, wide=True).whitener
heterodyne = FAMILY.about_source(whitener, FAMILY.prior, source, SNR)
likelihood, track = heterodyne.nodes, heterodyne.track

figure = Figure((7, 4), dpi=120, layout="constrained")
ax = figure.add_subplot(xscale="log", yscale="log")
for m in range(5, 0, -1):
    times = likelihood.times[likelihood.tone_nodes[likelihood.tone_carriers == m - 1]]
    hours, frequency = (track.arrival - times) / 3600, 1e3 * m / 2 * track.frequency(times)
    ax.plot(hours, frequency, ".", markersize=4, label=f"m = {m}")
early, late = np.multiply(fine_detail(track, SNR).fade, track.mass / 3600)
ax.axvspan(early, late, color="black", alpha=0.06, linewidth=0, label="Cross-fade")
ax.axvspan(late, late / 4, color="black", alpha=0.16, linewidth=0, label="Merger segment")
ax.set(xlim=(30 * 24, late / 4), xlabel="Hours to the merger", ylabel="Frequency (mHz)")
ax.set_title(f"{likelihood.summary.size:,} numbers stand for {2 * len(data):,} samples of A and E")
ax.legend(frameon=False, fontsize=9, ncols=2)
figure.savefig(Path(__file__).parents[1] / "docs/images/summary-data.png")
