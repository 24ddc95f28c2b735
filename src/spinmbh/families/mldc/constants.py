"""Constants of Mock LISA Data Challenge 3.2, with G = c = 1 and every length in seconds."""

from spinmbh._core.states import NUMBERS
from spinmbh.model.constants import LIGHT_SPEED

SOLAR_MASS = 4.92549232189886e-6
PARSEC = 3.08568025e16 / LIGHT_SPEED

#: The initial directions hold at this time, and the waveform's samples are counted from it.
START_TIME = NUMBERS["start_time"]
#: The step of the waveform's samples. Its last sample decides where a signal ends.
WAVEFORM_STEP = NUMBERS["step"]
#: Neither the taper nor the end comes before u = τ^(3/8) has fallen to this.
TAPER_U = NUMBERS["taper_u"]
