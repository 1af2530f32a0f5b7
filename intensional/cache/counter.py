"""A count that loses nothing when threads add to it at once, with or without the GIL."""

from itertools import count


class Counter:
    __slots__ = ("_start", "_total", "add")

    def __init__(self) -> None:
        self._total, self._start = count(), 0
        self.add = self._total.__next__
        """One atomic step, which `+= 1` is not."""

    def read(self) -> int:
        return int(repr(self._total)[len("count(") : -1]) - self._start  # only its repr tells without advancing it

    def reset(self) -> None:
        self._start += self.read()
