"""What can go wrong in a command, and how it is put to the user."""

DONE = 0
FAILED = 1
WRONG_USAGE = 2


class UsageError(Exception):
    """The command as typed cannot work. Nothing has been written."""


class JobError(Exception):
    """One input could not be adapted."""


def describe(error: Exception) -> str:
    """One line for the user, with no traceback."""
    if isinstance(error, MemoryError):
        return "There is not enough memory. Scale the input down, or use a larger machine."
    if isinstance(error, OSError):
        return error.strerror or str(error)
    if type(error).__module__.startswith("dynnorm_"):
        return str(error)
    return f"Unexpected {type(error).__name__}: {error}"
