"""Timing and memory, as ratios between rivals that take turns."""

import gc
import time
import timeit
import tracemalloc
from collections.abc import Callable, Iterator
from typing import Any

Rows = Iterator[tuple[str, float | str]]
"""A ratio, or any other figure as text."""


def time_ratio(ours: str, rival: str, names: dict[str, Any], number: int, rounds: int = 21) -> float:
    """The best processor time of one statement over the other's, with the garbage collector on."""
    timers = [timeit.Timer(text, gc.enable, time.process_time, names) for text in (ours, rival)]
    best = [float("inf")] * 2
    for _ in range(rounds):
        best = [min(so_far, timer.timeit(number)) for so_far, timer in zip(best, timers, strict=True)]
    return best[0] / best[1]


def peak_bytes(job: Callable[[], object]) -> int:
    gc.collect()
    tracemalloc.start()
    job()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak


def peak_ratio(ours: Callable[[], object], rival: Callable[[], object]) -> float:
    return peak_bytes(ours) / peak_bytes(rival)
