"""Every error that the library raises on purpose. Each prints under the public name by which it can be caught."""

Position = tuple[int, int]
"""A line and a column, both from 1."""


class IntensionalError(Exception):
    """The base of every error that the library raises on purpose."""

    __module__ = "intensional"


class ConstraintError(IntensionalError, TypeError):
    """A value does not satisfy the constraint that a function or an operation needs."""

    __module__ = "intensional"


class UsageError(IntensionalError, TypeError):
    """The library was given an argument, or a piece of code, that it cannot work with."""

    __module__ = "intensional"


class DoError(IntensionalError, TypeError):
    """A block cannot be compiled, or a value of the wrong monad was awaited or bound."""

    __module__ = "intensional.monads"


class FingerprintError(IntensionalError, TypeError):
    """A value reaches something that has no stable content, such as a lock or an open file."""

    __module__ = "intensional"


class StaleCodeError(IntensionalError):
    """A stored function's code has changed or gone, or is for another version of Python."""

    __module__ = "intensional"


class FormatError(IntensionalError, ValueError):
    """Stored data is malformed, too large, not allowed, or of a newer format."""

    __module__ = "intensional"


class LimitError(IntensionalError):
    """A search took `max_steps` and has more to do. Nothing is lost: running again goes on from there."""

    __module__ = "intensional.search"


class UnknownFactError(IntensionalError, LookupError):
    """`why` was asked about a fact that the engine does not hold."""

    __module__ = "intensional.search"


class EngineError(IntensionalError, RuntimeError):
    """An engine was used at a time, or in a way, that it cannot serve; or its rules cannot run on a cluster."""

    __module__ = "intensional"


class CheckpointError(IntensionalError, ValueError):
    """An engine cannot be saved, or a file is not a whole checkpoint that this release reads."""

    __module__ = "intensional"


class CalculusError(IntensionalError):
    """A program cannot be read, is ill typed, is stuck, or has reached a limit.

    `line` and `column` count from 1. They are None if the fault has no place, as when a file is missing.
    """

    __module__ = "intensional.calculi"

    def __init__(self, message: str, place: Position | None = None, file: str | None = None) -> None:
        super().__init__(message)
        self.message, self.file = message, file
        self.line: int | None = place[0] if place else None
        self.column: int | None = place[1] if place else None

    def __str__(self) -> str:
        where = ":".join(str(part) for part in (self.file, self.line, self.column) if part)
        return f"{where}: {self.message}" if where else self.message


def require_format(found: object, known: int, what: str) -> None:
    if type(found) is not int or not 1 <= found <= known:
        shown = found if type(found) is int and abs(found) < 10**9 else "an unknown one"
        raise FormatError(f"{what} has format {shown}, and this release reads up to {known}. Upgrade intensional.")
