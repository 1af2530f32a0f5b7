"""The errors of fingerprints and of stored functions."""

from intensional.core.errors import IntensionalError


class FingerprintError(IntensionalError, TypeError):
    """A value reaches something that has no stable content, such as a lock or an open file."""

    __module__ = "intensional"


class StaleCodeError(IntensionalError):
    """A stored function's code has changed or gone, or is for another version of Python."""

    __module__ = "intensional"


class FormatError(IntensionalError, ValueError):
    """Stored data is malformed, too large, not allowed, or of a newer format."""


def require_format(found: object, known: int, what: str) -> None:
    if type(found) is not int or not 1 <= found <= known:
        shown = found if type(found) is int and abs(found) < 10**9 else "an unknown one"
        raise FormatError(f"{what} has format {shown}, and this release reads up to {known}. Upgrade intensional.")
