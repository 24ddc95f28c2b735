"""The columns of an array of parameters, which are in the order of `Source`'s fields."""

MASS1, MASS2, TIME, DISTANCE, LATITUDE, LONGITUDE = range(6)
#: Both spins' sizes.
SPINS = slice(6, 8)
#: The two angles of each direction: the first spin's, the second's, and the orbit's.
POLAR_ANGLES, AZIMUTHS = slice(8, 14, 2), slice(9, 14, 2)
PHASE = 14
#: The 15 that every binary has, and the two more of an eccentric one.
CIRCULAR, ECCENTRICITY, ANOMALY = slice(15), 15, 16
