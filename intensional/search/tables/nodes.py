"""What the Python tables are made of."""

from typing import Any

from intensional.search.requests import Index
from intensional.search.tables.steps import AnyStep
from intensional.values.comparison import Exact

# The kinds of node. `native/search/search.h` mirrors them, and checkpoints store them.
CONTINUATION, SLOT, TABLE, CHANNEL = range(4)


def value_of(key: Any) -> Any:
    return key.value if type(key) is Exact else key


class StepSite:
    """A step, and its counts."""

    __slots__ = ("continuations", "duplicates", "exits", "step", "steps")

    def __init__(self, step: AnyStep) -> None:
        self.step = step
        self.steps = self.continuations = self.duplicates = 0
        self.exits: dict[int, tuple[StepSite, bool]] = {}


class IndexContents:
    """What an engine holds for one index."""

    def __init__(self, index: Index[Any, Any]) -> None:
        self.index = index
        self.slots: dict[object, Node] = {}
        self.listeners: dict[Node, None] = {}


class Node:
    """A continuation, the values under one key of an index, the table of a call, or the results of `solve`."""

    __slots__ = ("consumers", "contents", "held", "is_table", "receiver", "seen", "site")

    def __init__(self, site: StepSite | None = None, held: Any = None, receiver: "Node | None" = None) -> None:
        self.site, self.held, self.receiver = site, held, receiver
        self.seen: dict[object, bool] = {}
        """Each value offered, and whether it has been passed on."""
        self.consumers: dict[Node, None] = {}
        self.contents: IndexContents | None = None
        self.is_table = False

    @property
    def kind(self) -> int:
        return CONTINUATION if self.site else SLOT if self.contents else TABLE if self.is_table else CHANNEL
