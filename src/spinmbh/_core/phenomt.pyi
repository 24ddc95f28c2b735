from spinmbh._types import Complexes, Floats

_Model = tuple[int, bool, float, float, float, Floats, Floats]

def polarizations(model: _Model, state: Floats, times: Floats) -> Complexes: ...
def dissect(model: _Model, state: Floats, times: Floats) -> Complexes: ...
def chirps(states: Floats, times: Floats) -> Floats: ...
def carry(model: _Model, states: Floats, epoch: float) -> Floats: ...
def decay(states: Floats, start: float, end: float) -> Floats: ...
def fit(
    model: _Model,
    nodes: Floats,
    tones: Floats,
    merger: Floats,
    segments: Floats,
    windows: Floats,
    summary: Floats,
    states: Floats,
    quadratures: Floats | None = None,
    residuals: Floats | None = None,
) -> Floats: ...
