"""What Dask runs on the workers.

To Dask, a round of a partition is a pure function of the round before and of the batches sent to it. So when a
worker is lost, Dask computes its rounds again, as it would any other task.
"""

import threading
from dataclasses import dataclass
from typing import Any

from distributed import get_worker
from tblib import Traceback

from intensional.errors import EngineError
from intensional.search.cluster.batches import Batch, dumps
from intensional.search.cluster.pacing import Pace, Timings, take_steps
from intensional.search.cluster.partition import Partition
from intensional.search.cluster.rules import Receiver, Shipment
from intensional.search.cluster.wire import Wire
from intensional.search.tables.snapshot import Snapshot, restore, take

_SMALL_BATCH, _SMALL_ROUND = 4096, 65536
"""Up to these many bytes, batches go with their report, which is quicker than a task for each."""
_ENTRY_BYTES, _NODE_BYTES = 100, 600


@dataclass(frozen=True)
class Start:
    shipment: Shipment
    count: int
    run: str


@dataclass(frozen=True)
class Orders:
    number: int
    pace: Pace
    marks: dict[int, int]
    """Of the batches that the round before was reported to give."""
    incoming: tuple[Batch, ...]
    """The batches for this round. One with no data stands for the next argument of the task."""
    check: bool


@dataclass(frozen=True)
class RoundReport:
    steps: int
    timings: Timings
    pending: int
    entries: int
    batches: dict[int, Batch]
    """A large one is here without its data."""
    size: int
    failure: tuple[bytes | None, str, dict[str, Any]] | None


class Share:
    """A partition, with the rules that it runs."""

    def __init__(self, start: Start, number: int) -> None:
        self.start, self.receiver = start, Receiver(start.shipment)
        self.partition = Partition(self.receiver.wire, number, start.count, start.run)

    def export(self) -> bytes:
        self.receiver.require_unchanged()
        wire, snapshot = self.partition.wire, take(self.partition, self.partition.calls)
        sites = [(step if step is None or type(step) is int else wire.header(step), *n) for step, *n in snapshot.sites]
        return dumps(wire, (sites, *snapshot[1:]))

    def __reduce__(self) -> tuple[Any, ...]:
        partition = self.partition
        return Share, (self.start, partition.number), (self.export(), partition.unshared_calls, partition.entries)

    def __setstate__(self, state: tuple[bytes, int, int]) -> None:
        partition = self.partition
        restore(partition, partition.calls, [imported(partition.wire, state[0])])
        partition.unshared_calls, partition.entries = state[1:]


def imported(wire: Wire, data: bytes) -> Snapshot:
    sites, *rest = wire.loads(data)
    return Snapshot([(wire.from_header(s) if type(s) is bytes else s, *counts) for s, *counts in sites], *rest)


class Outcome:
    """A partition after one round. The next round takes the tables over, instead of copying them, and is kept
    here in their place, so that it gives the same if it is asked for again."""

    def __init__(self, share: Share | None, batches: dict[int, Batch], report: RoundReport) -> None:
        self.share, self.batches, self.report = share, batches, report
        self.successor: Outcome | None = None
        self.lock = threading.Lock()

    def __sizeof__(self) -> int:
        nodes = len(self.share.partition._nodes) if self.share else 0
        return self.report.entries * _ENTRY_BYTES + nodes * _NODE_BYTES + self.report.size

    def __reduce__(self) -> tuple[Any, ...]:
        with self.lock:
            share = self.share and self.share.__reduce__()
            return _moved, (share, self.batches, self.report, self.successor)


def _moved(reduced: Any, batches: dict[int, Batch], report: RoundReport, successor: Outcome | None) -> Outcome:
    outcome = Outcome(None, batches, report)
    outcome.successor = successor
    if reduced:
        outcome.share = Share(*reduced[1])
        outcome.share.__setstate__(reduced[2])
    return outcome


def advance(before: Start | Outcome, orders: Orders, *fetched: Batch) -> Outcome:
    large = iter(fetched)
    inbox = [batch if batch.data else next(large) for batch in orders.incoming]
    _require_same([batch.mark for batch in inbox], [batch.mark for batch in orders.incoming])
    if isinstance(before, Start):
        return _work(Share(before, orders.number), orders, inbox)
    with before.lock:
        if before.successor is None:
            _require_same(_marks(before), orders.marks)
            share, before.share = before.share, None
            before.successor = _work(_present(share), orders, inbox)
        return before.successor


def report_of(outcome: Outcome) -> tuple[RoundReport, str]:
    return outcome.report, get_worker().address


def batch_of(outcome: Outcome, number: int) -> Batch:
    return outcome.batches.get(number, Batch(0, b""))


def tables_of(outcome: Outcome, marks: dict[int, int]) -> bytes:
    with outcome.lock:
        _require_same(_marks(outcome), marks)
        return _present(outcome.share).export()


def _work(share: Share, orders: Orders, inbox: list[Batch]) -> Outcome:
    partition, failure = share.partition, None
    first, timings = partition.steps, Timings()
    for batch in inbox:
        partition.receive(batch)
    try:
        take_steps(partition, orders.pace, timings)
    except BaseException as error:
        failure = _packed(partition.wire, error)
    batches = partition.batches()
    if orders.check:
        share.receiver.require_unchanged()
    size = sum(len(batch.data) for batch in batches.values())
    most = _SMALL_ROUND if size <= _SMALL_ROUND else _SMALL_BATCH
    told = {n: batch if len(batch.data) <= most else Batch(batch.mark, b"") for n, batch in batches.items()}
    report = RoundReport(partition.steps - first, timings, partition.pending, partition.entries, told, size, failure)
    return Outcome(share, batches, report)


def _marks(outcome: Outcome) -> dict[int, int]:
    return {number: batch.mark for number, batch in outcome.batches.items()}


def _require_same(found: object, expected: object) -> None:
    if found != expected:
        raise EngineError(
            "a worker was lost, and the rules gave other results when its steps were run again. Make them depend "
            "only on their inputs, not on chance, the clock or the order of a set; or call run again."
        )


def _present(share: Share | None) -> Share:
    if share is None:
        raise EngineError("a round on a worker was broken off. Call run again.")
    return share


def _packed(wire: Wire, error: BaseException) -> tuple[bytes | None, str, dict[str, Any]]:
    try:
        data = wire.dumps(error)
    except Exception:
        data = None
    return data, f"{type(error).__name__}: {error}", Traceback(error.__traceback__).to_dict()


def unpacked(wire: Wire, failure: tuple[bytes | None, str, dict[str, Any]]) -> BaseException:
    """What a rule raised, with the worker's traceback."""
    data, text, traceback = failure
    try:
        error: BaseException = wire.loads(data or b"")
    except Exception:
        error = EngineError(f"a rule raised an exception that cannot be pickled: {text}")
    if isinstance(error, StopIteration):
        error, error.__cause__ = RuntimeError("a rule raised StopIteration"), error
    return error.with_traceback(Traceback.from_dict(traceback).as_traceback())
