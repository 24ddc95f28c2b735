"""IMRPhenomT, THM, TP and TPHM: inspiral, merger and ringdown in the time domain."""
