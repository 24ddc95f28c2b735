from spinmbh._types import Complexes, Floats, Integers

SIZES: dict[str, int]

def instruction_sets() -> list[str]: ...
def instruction_set() -> str: ...
def use_instruction_set(name: str) -> None: ...
def evolve(states: Floats, times: Floats) -> None: ...
def sample_wave(state: Floats, times: Floats) -> Floats: ...
def render(
    knots: Floats, cubics: Floats, t0: float, dt: float, out: Floats, begin: int, end: int
) -> None: ...
def heterodyne(
    series: Floats, window: Floats, knots: Floats, phase: Floats, weight: Floats
) -> Floats: ...
def fit_heterodyned(
    nodes: Floats,
    n_inspiral: int,
    n_even: int,
    reference: int,
    matrices: Floats,
    arm_length: float,
    summary: Floats,
    states: Floats,
    quadratures: Floats | None = None,
    residuals: Floats | None = None,
) -> Floats: ...

class BandTable:
    def __init__(
        self,
        limits: Floats,
        geometry: Floats,
        deposit: Floats,
        levels: list[tuple[float, float, Floats, Floats]],
        *,
        first: float,
        last: float,
        top: float,
        geometry_start: float,
        geometry_step: float,
    ) -> None: ...
    def set_band(
        self, index: int, start: float, step: float, series: Floats, taps: Floats, gain: float
    ) -> None: ...
    def overlaps(self, states: Floats) -> tuple[Floats, Integers]: ...
    def templates(self, states: Floats, samplings: Floats, count: int, size: int) -> Complexes: ...
