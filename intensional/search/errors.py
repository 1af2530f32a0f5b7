"""The errors of an engine."""

from intensional.core.errors import IntensionalError


class LimitError(IntensionalError):
    """A search took `max_steps` and has more to do. Nothing is lost: running again goes on from there."""

    __module__ = "intensional.search"


class EngineError(IntensionalError, RuntimeError):
    """An engine was used at a time, or in a way, that it cannot serve."""


class CheckpointError(IntensionalError, ValueError):
    """An engine cannot be saved, or a file is not a whole checkpoint that this release reads."""


class UnknownFactError(IntensionalError, LookupError):
    """`why` was asked about a fact that the engine does not hold."""
