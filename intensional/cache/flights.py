"""Lets concurrent calls with one key, from threads or tasks, share one run."""

import contextlib
import os
import threading
from collections.abc import Awaitable, Callable
from contextvars import ContextVar
from typing import Any

from intensional.values.slots import MISSING

_inside: ContextVar[frozenset[object]] = ContextVar("inside", default=frozenset())


class _Flight:
    """One run. Its outcome is MISSING if it was interrupted or cancelled, and those who waited then start again."""

    def __init__(self) -> None:
        self.process, self.thread = os.getpid(), threading.get_ident()
        self.value: Any = MISSING
        self.error: Exception | None = None
        self.running = threading.Lock()
        self.running.acquire()
        # For tasks, which may be in several event loops:
        self.task: Any = None
        self.waiters: list[Any] = []

    def wait(self) -> Any:
        with self.running:
            if self.error:
                raise self.error
            return self.value


class Flights:
    def __init__(self) -> None:
        self._flying: dict[object, _Flight] = {}

    def join(self, key: object, is_async: bool = False) -> tuple[_Flight, bool]:
        """The run for this key, and whether the caller is to make it."""
        own = _Flight()
        flight = self._flying.setdefault(key, own)
        if flight.process != own.process:  # its thread did not come through a fork
            flight = self._flying[key] = own
        if flight in _inside.get() if is_async else flight.thread == own.thread:  # it would wait for itself
            flight = own
        return flight, flight is own

    def land(self, key: object, flight: _Flight, value: object = MISSING, error: BaseException | None = None) -> None:
        if self._flying.get(key) is flight:
            del self._flying[key]
        flight.value, flight.error = value, error if isinstance(error, Exception) else None
        flight.running.release()
        for waiter in list(flight.waiters):
            _soon(waiter, lambda waiter=waiter: waiter.done() or waiter.set_result(None))

    async def share_async(self, key: object, run: Callable[[], Awaitable[Any]]) -> tuple[Any, bool]:
        """The result, and whether it came from another call's run.

        The run is a task of its own, which is cancelled only when every caller is.
        """
        import asyncio

        try:
            loop = asyncio.get_running_loop()
        except RuntimeError:  # another kind of event loop
            return await run(), False
        while True:
            flight, leads = self.join(key, is_async=True)
            flight.waiters.append(waiter := loop.create_future())
            if leads:
                flight.task = loop.create_task(_fly(flight, run))
                flight.task.add_done_callback(lambda task, flight=flight: self._finished(key, flight, task))
            try:
                if flight.running.locked():
                    await waiter
            finally:
                flight.waiters.remove(waiter)
                if flight.running.locked() and flight.task:
                    _soon(flight.task, lambda flight=flight: self._abandon(key, flight))
            if flight.error:
                raise flight.error
            if flight.value is not MISSING:
                return flight.value, not leads
            if leads and not flight.task.cancelling():  # something that it awaited was cancelled
                raise asyncio.CancelledError

    def _abandon(self, key: object, flight: _Flight) -> None:
        if not flight.waiters:
            if self._flying.get(key) is flight:  # a later caller must not join a run that is being cancelled
                del self._flying[key]
            flight.task.cancel()

    def _finished(self, key: object, flight: _Flight, task: Any) -> None:
        if task.cancelled():
            self.land(key, flight)
        elif error := task.exception():
            self.land(key, flight, error=error)
        else:
            self.land(key, flight, task.result())


async def _fly(flight: _Flight, run: Callable[[], Awaitable[Any]]) -> Any:
    _inside.set(_inside.get() | {flight})
    return await run()


def _soon(future: Any, action: Callable[..., object]) -> None:
    """Do something in the event loop of a future or task, unless that has been closed."""
    with contextlib.suppress(RuntimeError):
        future.get_loop().call_soon_threadsafe(action)
