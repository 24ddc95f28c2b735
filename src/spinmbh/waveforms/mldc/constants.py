"""Constants of Mock LISA Data Challenge 3.2, with G = c = 1 and every length in seconds."""

from spinmbh.model.constants import LIGHT_SPEED

SOLAR_MASS = 4.92549232189886e-6
PARSEC = 3.08568025e16 / LIGHT_SPEED

#: The initial directions hold at this time, and the waveform's samples are counted from it.
START_TIME = -900.0
#: The step of the waveform's samples. Its last sample decides where a signal ends.
WAVEFORM_STEP = 15.0
