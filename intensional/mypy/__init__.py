"""The mypy plugin: `plugins = intensional.mypy`. `docs/typing.md` says what it catches."""

from intensional.mypy.hooks import IntensionalPlugin

__all__ = ["plugin"]


def plugin(version: str) -> type[IntensionalPlugin]:
    return IntensionalPlugin
