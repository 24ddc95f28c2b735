"""Years of data like today's challenges, with about twelve mergers in each."""

from dataclasses import replace

from spinmbh.model.constants import DAY
from spinmbh.model.waveform import full_response

from .mergers import CADENCE, INSTRUMENT, drawn, simulated

DAYS, SOURCES_A_YEAR = 365, 12
#: A lighter binary is heard for more than the year that is simulated of it.
MASSES = (3e5, 2e7)


def mission(
    years, waveform="IMRPhenomTPHM", count=SOURCES_A_YEAR, snrs=(15, 3600), instrument=INSTRUMENT,
    seed=1,
):  # fmt: skip
    """Return data and their sources, which have one waveform and are drawn afresh for each year."""
    data, sources = simulated([], years * DAYS, seed, instrument), []
    n = int(DAYS * DAY / CADENCE)
    for year in range(years):
        for own in drawn(count, DAYS, seed + year, snrs, MASSES):
            time = own.coalescence_time + year * DAYS * DAY
            sources.append(source := replace(own, coalescence_time=time, waveform=waveform))
            end = min(int((time + DAY) / CADENCE), len(data))
            first = max(end - n, 0)
            signal = full_response(source, instrument, first * CADENCE, CADENCE, end - first)
            for name, series in zip("XYZ", signal, strict=True):
                data.channels[name][first:end] += series
    return data, sources
