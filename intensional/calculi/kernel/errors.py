"""The one error of the calculi."""

from intensional.core.errors import IntensionalError

Place = tuple[int, int]
"""A line and a column, both from 1."""


class CalculusError(IntensionalError):
    """A program cannot be read, is ill typed, is stuck, or has reached a limit.

    `line` and `column` count from 1. They are None if the fault has no place, as when a file is missing.
    """

    __module__ = "intensional.calculi"

    def __init__(self, message: str, place: Place | None = None, file: str | None = None) -> None:
        super().__init__(message)
        self.message, self.file = message, file
        self.line: int | None = place[0] if place else None
        self.column: int | None = place[1] if place else None

    def __str__(self) -> str:
        where = ":".join(str(part) for part in (self.file, self.line, self.column) if part)
        return f"{where}: {self.message}" if where else self.message
