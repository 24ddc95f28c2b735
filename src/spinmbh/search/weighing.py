"""The noise by which a search would weigh some data, for a likelihood that is used without one."""

from spinmbh.data.residual import Residual
from spinmbh.data.swing import Swing
from spinmbh.data.tdi import TDIData
from spinmbh.data.tone import Tone
from spinmbh.families.base import Family
from spinmbh.model.instrument import Instrument
from spinmbh.parallel.runner import Runner
from spinmbh.search import noise
from spinmbh.search.fit.gauss_newton import GaussNewtonMethod
from spinmbh.search.loop import Job, Search
from spinmbh.search.settings import Settings


def as_weighed(
    data: TDIData, family: Family, settings: Settings, workers: int
) -> tuple[Instrument, Swing | None, tuple[Tone, ...]]:
    """Return the instrument with the spectrum that the data show, their swing and their tones."""
    model, settings = data.known_instrument(), settings.following(family := family.finder)
    with Runner.open(workers) as runner:
        residual = Residual(data, settings.band, (), family.is_wide, runner.each)
        if residual.spectrum() is None:
            return model, None, ()
        noise.remove_tones(residual, runner, is_first=True)
        noise.measure_with_tones(residual, settings, runner, model)
        is_measured = residual.whitener.instrument is not model or residual.whitener.swing
        if is_measured and noise.is_short(residual):
            # A loud source would be in that measurement, so those are subtracted first.
            search = Search(Job(data, settings, GaussNewtonMethod, runner, 0), family)
            search.measure_noise()
            residual = search.residual
    return residual.whitener.instrument, residual.whitener.swing, residual.tones
