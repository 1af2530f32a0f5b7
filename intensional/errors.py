"""The errors that the library raises on purpose."""


class IntensionalError(Exception):
    """The base of every error that the library raises on purpose."""

    __module__ = "intensional"


class ConstraintError(IntensionalError, TypeError):
    """A value does not satisfy the constraint that a function or an operation needs."""

    __module__ = "intensional"


class UsageError(IntensionalError, TypeError):
    """The library was given an argument, or a piece of code, that it cannot work with."""
