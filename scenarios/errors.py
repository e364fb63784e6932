"""The two ways in which agvtwin fails. Their messages are written for the user."""


class InputError(ValueError):
    """A file, option or argument is unusable. The command line exits with 2."""


class RunError(RuntimeError):
    """A run or a check failed. The command line exits with 1."""
