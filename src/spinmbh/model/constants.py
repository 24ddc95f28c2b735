"""Constants, with G = c = 1 and every length in seconds. The 2008 waveform keeps its own."""

LIGHT_SPEED = 299_792_458.0  # m/s
SOLAR_MASS = 4.925490947641267e-6
PARSEC = 3.085677581491367e16 / LIGHT_SPEED
ASTRONOMICAL_UNIT = 149_597_870_700.0 / LIGHT_SPEED
DAY = 86_400.0
YEAR = 31_536_000.0
SIDEREAL_YEAR = 31_558_149.7635
#: Seconds between the samples of the 2008 challenge's data.
MLDC_CADENCE = 15.0
