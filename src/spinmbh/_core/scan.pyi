import numpy as np
from numpy.typing import NDArray

from spinmbh._types import Floats

_Pairs = NDArray[np.float32]

def correlate(spectra: _Pairs, first: int, template: _Pairs, out: _Pairs) -> None: ...
def loudest(series: _Pairs, first: int, last: int) -> tuple[Floats, NDArray[np.intp]]: ...
def weighted_power(series: _Pairs, first: int, weights: _Pairs, out: _Pairs) -> None: ...
