"""The one exception that bad input raises."""


class InputError(ValueError):
    """A file, parameter or setting that cannot be used. The one-line message names the cause."""
