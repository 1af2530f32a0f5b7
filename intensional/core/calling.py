"""Builds the plain function that runs when an intensional one is called. That happens at the first call."""

from collections.abc import Callable
from types import CellType, CodeType, FunctionType
from typing import TYPE_CHECKING, Any

from intensional.core import cpython
from intensional.core.capture import Captured, settle
from intensional.core.layout import Template
from intensional.core.site import note_rewriting
from intensional.core.variables import contents, present_value, private_globals
from intensional.errors import UsageError
from intensional.values.slots import CELL, DEFAULT, GLOBAL, KEYWORD, LINK, MISSING, OWN, SELF, UNBOUND, Slot

if TYPE_CHECKING:
    from intensional.core.surface import Surface


def prepare(function: "Surface") -> Callable[..., Any]:
    """What to call for `function`. It is kept on the function."""
    state = settle(function, present_value)  # a lazy import waits for the line that reads it
    runner = function._runner = _watching(function, state) if state[0].layout.pending else _runner(function, state)
    return runner


def _runner(function: "Surface", state: Captured) -> Callable[..., Any]:
    view = state[0].layout.site.view
    return view(function) if view else plain_function(function, state)


def _watching(function: "Surface", state: Captured) -> Callable[..., Any]:
    """A runner for a function with unbound names. It looks at those before each call, and nothing else."""

    def waiting_on(state: Captured) -> tuple[list[tuple[Slot, Any]], Callable[..., Any]]:
        pairs = zip(state[0].layout.slots, state[1], strict=True)
        return [(slot, cell) for slot, cell in pairs if slot.mode == UNBOUND], _runner(function, state)

    namespace, current = state[0].namespace, waiting_on(state)

    def run(*args: Any, **kwargs: Any) -> Any:
        nonlocal current
        for slot, cell in current[0]:
            if (contents(cell) if slot.source == CELL else present_value(namespace, slot.name)) is not MISSING:
                current = waiting_on(settle(function, present_value))
                break
        return current[1](*args, **kwargs)

    return run


def plain_function(function: object, state: Captured) -> FunctionType:
    template, values = state
    layout = template.layout
    cells: dict[int, CellType] = {}
    variables: dict[str, CellType] = {}
    selves = []
    for slot, value in zip(layout.slots, values, strict=True):
        if slot.mode in (SELF, OWN):
            selves.append(cell := CellType(function))
        elif slot.mode == UNBOUND:
            cell = value
        else:
            cell = CellType() if value is MISSING else CellType(value)
        if slot.source == CELL:
            cells[slot.position] = cell
        elif _is_module_variable(slot):
            variables[slot.name] = cell

    closure = tuple(cells[position] for position in range(len(cells)))
    code, namespace = _code_to_run(template), template.namespace
    if isinstance(code, CodeType):
        closure += tuple(variables.values())
    elif not code and not layout.alone:  # one that is alone needs its true globals, and has no equal to agree with
        if layout.site.assigned:
            raise UsageError(
                f"cannot run {template.label}: it assigns a live variable, and runs under a private copy of the module "
                "variables that it keeps. Name those in live too."
            )
        namespace = private_globals(namespace, {name: cell.cell_contents for name, cell in variables.items()})
    runner = FunctionType(code if isinstance(code, CodeType) else template.code, namespace, closure=closure)
    runner.__defaults__, runner.__kwdefaults__ = defaults_of(state), keyword_defaults_of(state)
    for name in ("__name__", "__qualname__"):
        if isinstance(renamed := vars(function).get(name), str):
            setattr(runner, name, renamed)
    if layout.site.only_calls_itself and not layout.pending:
        # Recursion then stays inside the interpreter, and goes as deep and as fast as a plain function's.
        for cell in selves:
            cell.cell_contents = runner
    return runner


def defaults_of(state: Captured) -> tuple[Any, ...] | None:
    pairs = zip(state[0].layout.slots, state[1], strict=True)
    found = {slot.position: value for slot, value in pairs if slot.source == DEFAULT}
    return tuple(found[position] for position in range(len(found))) or None


def keyword_defaults_of(state: Captured) -> dict[str, Any] | None:
    pairs = zip(state[0].layout.slots, state[1], strict=True)
    return {slot.name: value for slot, value in pairs if slot.source == KEYWORD} or None


def _is_module_variable(slot: Slot) -> bool:
    return slot.source == GLOBAL and slot.mode not in (LINK, UNBOUND)


def _code_to_run(template: Template) -> CodeType | bool:
    layout = template.layout
    found = layout.runs[0]
    if found is None:
        names = tuple(slot.name for slot in layout.slots if _is_module_variable(slot))
        if not names:
            found = True
        elif layout.site.sees_locals and not layout.alone:  # the added cells would show in locals()
            found = False
        else:
            found = cpython.with_free_variables(template.code, names) or False
            if isinstance(found, CodeType):
                note_rewriting(template.code, found)
        layout.runs[0] = found
    return found
