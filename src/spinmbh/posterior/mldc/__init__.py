"""The posterior of a 2008 inspiral, whose last sample lies on a grid."""
