"""The well-formedness check."""

from collections.abc import Iterator

from benchmarks.plume.syntax import PlumeError, Program


def errors_in(program: Program) -> list[PlumeError]:
    first: dict[str, int] = {}
    errors = []
    for name, line in bindings(program):
        if name in first:
            errors.append(PlumeError(f"{name} is bound again, after line {first[name]}. Rename one", line))
        first.setdefault(name, line)
    return errors or list(_out_of_scope(program, set()))


def bindings(block: Program) -> Iterator[tuple[str, int]]:
    """Each clause's name and each parameter, with its line."""
    for clause in block:
        yield clause.name, clause.line
        for function in clause.lambdas:
            yield function.parameter, function.line
            yield from bindings(function.block)


def _out_of_scope(block: Program, visible: set[str]) -> Iterator[PlumeError]:
    for clause in block:
        for name in dict.fromkeys(clause.operands):
            if name not in visible:
                yield PlumeError(f"{clause.name} uses {name}, which is not in scope", clause.line)
        for function in clause.lambdas:
            visible.add(function.parameter)
            yield from _out_of_scope(function.block, visible)
            visible.remove(function.parameter)
        visible.add(clause.name)
    visible.difference_update(clause.name for clause in block)
