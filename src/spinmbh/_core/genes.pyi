from numpy.random import Generator

from spinmbh._types import Floats, Integers

ONE_POINT: int
TWO_POINTS: int
RANDOM_BITS: int
WHOLE_GENE: int
EACH_BIT: int
SCATTERED: int
ADJACENT: int
MAX_BITS: int

def encode(points: Floats, lower: Floats, upper: Floats, bits: Integers) -> Integers: ...
def decode(cells: Integers, lower: Floats, upper: Floats, bits: Integers) -> Floats: ...
def to_gray(words: Integers) -> None: ...
def from_gray(words: Integers) -> None: ...
def breed(
    first: Integers, second: Integers, bits: Integers, breeding: Integers, rng: Generator
) -> Integers: ...
def mutate(
    words: Integers,
    bits: Integers,
    mutation: Integers,
    flips: Integers,
    rates: Floats,
    rng: Generator,
) -> None: ...
def nudge(
    cells: Integers,
    bits: Integers,
    periodic: Integers,
    rates: Floats,
    reach: Floats,
    rng: Generator,
) -> None: ...
def fix_bits(cells: Integers, leaders: Integers, bits: Integers, fixed: Integers) -> None: ...
