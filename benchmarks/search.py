"""The search engine beside a hand-written one and beside clingo."""

from benchmarks.closures import CLOSURES, graph
from benchmarks.measure import Rows, peak_ratio, time_ratio
from benchmarks.rivals import by_hand, in_clingo


def rows() -> Rows:
    for closure in CLOSURES:
        atoms, _owner = in_clingo(closure)
        assert closure.size() == by_hand(closure) == sum(1 for _ in atoms)
        names = globals() | {"closure": closure}
        yield f"{closure.name}, against hand-written", time_ratio("closure.size()", "by_hand(closure)", names, 1, 3)
        yield f"{closure.name}, against clingo", time_ratio("closure.size()", "in_clingo(closure)", names, 1, 3)
    small, large = (CLOSURES[0]._replace(facts=graph(nodes)) for nodes in (100, 316))
    yield "memory of transitive closure, against hand-written", peak_ratio(large.size, lambda: by_hand(large))
    growth = large.run().stats.steps / small.run().stats.steps
    yield "steps of a larger transitive closure, against a smaller", growth
    yield "its time", time_ratio("large.size()", "small.size()", {"large": large, "small": small}, 1, 3)
    yield "its memory", peak_ratio(large.size, small.size)
