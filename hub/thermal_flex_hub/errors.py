"""The hub's exceptions."""


class ThermalFlexError(Exception):
    """A failure whose message is meant for the user."""


class InputFileError(ThermalFlexError):
    """A file cannot be read, or can be read in more than one way."""
