from spinmbh._types import Floats

SERIES: dict[str, list[float]]
NUMBERS: dict[str, float]

def count_held(x: Floats) -> int: ...
def from_parameters(rows: Floats, solar_mass: float, start: float) -> Floats: ...
