"""The error of do-notation and of misused monads."""

from intensional.core.errors import IntensionalError


class DoError(IntensionalError, TypeError):
    """A block cannot be compiled, or a value of the wrong monad was awaited or bound."""

    __module__ = "intensional.monads"
