"""A search monad that merges equal continuations, and the engine that runs it."""

from intensional.errors import LimitError, UnknownFactError
from intensional.search.derivation import Derivation
from intensional.search.engine import Engine, solve
from intensional.search.requests import Index, Search, choose, guard

__all__ = ["Derivation", "Engine", "Index", "LimitError", "Search", "UnknownFactError", "choose", "guard", "solve"]
