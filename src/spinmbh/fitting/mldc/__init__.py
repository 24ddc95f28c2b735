"""The 2008 inspiral as a fast family."""
