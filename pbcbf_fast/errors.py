"""The package's errors. All are raised before a tick runs, never inside one."""


class PbcbfError(Exception):
    """Base class of every error that this package raises."""


class InvalidValueError(PbcbfError, ValueError):
    """An argument or option has the wrong value, type or shape."""


class ModelError(InvalidValueError):
    """One of the user's functions cannot run inside a tick."""


class FileError(InvalidValueError):
    """A file cannot be read, understood or written."""


class SetupError(PbcbfError):
    """A tool, an optional extra or a system resource is missing."""
