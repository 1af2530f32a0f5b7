"""A slot: how a function treats one variable that it takes from outside. `native/layout.h` mirrors the numbers."""

from typing import Any, NamedTuple

# Where a variable comes from.
CELL, DEFAULT, KEYWORD, GLOBAL = range(4)

# How a slot is treated. The first three are closure items.
VALUE = 0  # compared by its parts
IDENTITY = 1  # compared by identity, as the user asked
SHARED = 2  # a module variable that cannot be hashed, compared by identity
LINK = 3  # looked up at each call; the slot remembers what the name held, for comparison
SELF = 4  # the def's own name, meaning the function itself
WRAPPER = 5  # the def's own name, meaning a wrapper of the function
OWN = 6  # the def's own name, before first use
UNBOUND = 7  # a name that is not bound yet
# An OWN or UNBOUND slot holds the variable's live cell, or for a module variable its lazy import or None.

MISSING: Any = object()
"""Stands for the value of a name that has none."""


class Slot(NamedTuple):
    name: str
    source: int
    position: int
    mode: int
    late: bool
    """Whether the item was captured at first use, which keeps it out of the hash. On a link it means `live`."""
    exempt: bool
    """Whether the built-in constraints never refuse it, as for a module variable."""

    @property
    def hashed(self) -> bool:
        return self.mode <= SHARED and not self.late

    @property
    def is_own_item(self) -> bool:
        """A local variable or a default that is held by value: what `freeze` copies."""
        return self.mode == VALUE and not self.exempt

    @property
    def is_linked_global(self) -> bool:
        return self.mode == LINK and self.source == GLOBAL

    @property
    def is_live(self) -> bool:
        """Such a link remembers nothing, so what the name holds plays no part in equality."""
        return self.mode == LINK and self.late


def local_slot(name: str) -> Slot:
    """A slot for checking a value as if a local variable of this name held it."""
    return Slot(name, CELL, 0, VALUE, False, False)
