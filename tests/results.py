"""Sources and search results made by hand, for the tests of what stores and shows them."""

from dataclasses import replace

from spinmbh.model.constants import DAY
from spinmbh.model.instrument import PRESETS
from spinmbh.model.source import Source
from spinmbh.search.result import UNKNOWN_ERRORS, Detection, Mode, SearchResult
from spinmbh.search.settings import Settings

EARLY = Source(2e6, 1e6, 3 * DAY, 3e10, 0.4, 1.0, 0.6, 0.3, 1.0, 2.0, 2.0, 4.0, 0.8, 5.0, 0.5)
LATE = replace(EARLY, mass1=3e6, coalescence_time=6 * DAY, latitude=-0.9, distance=5e10)


def detection(*sources, settled=True):
    errors = {name: 0.01 * (1 + place) for place, name in enumerate(UNKNOWN_ERRORS)}
    modes = tuple(Mode(source, 5e3 - rank, 100.0, errors) for rank, source in enumerate(sources))
    return Detection(modes, 99.0, settled, ((100, 12.5), (200, 5e3)))


def result_of(*detections, **changes):
    return replace(SearchResult(detections, Settings(), 7, PRESETS["mldc"]), **changes)
