"""Puts a function together again from its site and the values of its slots."""

from types import CellType, CodeType
from typing import Any, NamedTuple

from intensional.core.capture import is_alone, new_template
from intensional.core.constraints import Constraint
from intensional.core.function import Function
from intensional.core.layout import LINK, UNBOUND, Slot, Template, layout_of
from intensional.core.site import CELL, DEFAULT, GLOBAL, KEYWORD, site_of
from intensional.core.variables import is_ours, module_mode, module_value, present_value
from intensional.monads.notation import runtime
from intensional.monads.notation.program import COMPILED, program_of
from intensional.monads.notation.syntax import RUNTIME
from intensional.monads.step import BLOCK, LOCAL, MONAD, POINT
from intensional.portable.errors import StaleCodeError

DERIVED = (BLOCK, POINT, RUNTIME)
"""The hidden slots that follow from the site, and are not stored."""


class Entry(NamedTuple):
    """A slot as it is stored: by name, since positions depend on the version of Python."""

    name: str
    source: int
    mode: int
    late: bool
    exempt: bool
    value: Any


def stored_slots(template: Template, values: tuple[Any, ...]) -> list[tuple[Slot, Any]]:
    ours = is_ours(template.namespace.get("__name__"))
    return [pair for pair in zip(template.layout.slots, values, strict=True) if not ours or pair[0].source != GLOBAL]


def is_continuation(code: CodeType) -> bool:
    return COMPILED in site_of(code).notes and site_of(code).view is not None


def assemble(
    code: CodeType, block: CodeType, namespace: dict[str, Any], constraint: Constraint, entries: list[Entry]
) -> Function[..., Any]:
    """Linked names are looked up afresh."""
    site = site_of(code)
    derived: dict[str, object] = {RUNTIME: runtime}
    if is_continuation(code):
        _, by_identity, number = site.notes[COMPILED]
        point = program_of(block, namespace, by_identity).points[number]
        derived |= {BLOCK: block, POINT: point}
        own = [
            (e.name, e.source) for e in entries if e.source == LOCAL and e.name in (*point.held, BLOCK, MONAD, POINT)
        ]
        positions = dict.fromkeys((*point.outside, *own), 0)
    else:
        keywords = tuple(entry.name for entry in entries if entry.source == KEYWORD)
        variables = site.variables(sum(entry.source == DEFAULT for entry in entries), keywords)
        positions = {(name, source): position for name, source, position in variables}
    if is_ours(namespace.get("__name__")):  # this library's own module variables are never stored
        entries = [entry for entry in entries if entry.source != GLOBAL]
        for name in (name for name, source in positions if source == GLOBAL):
            value = module_value(namespace, name)
            entries.append(Entry(name, GLOBAL, module_mode(namespace, name, value), False, True, value))
    # What is only linked may differ between versions of Python, and of this library.
    entries = [entry for entry in entries if (entry.name, entry.source) in positions or entry.mode != LINK]
    absent = positions.keys() - {(entry.name, entry.source) for entry in entries}
    entries += [Entry(name, s, LINK, False, True, None) for name, s in absent if s == GLOBAL or name == RUNTIME]
    if sorted((entry.name, entry.source) for entry in entries) != sorted(positions):
        raise StaleCodeError(f"cannot load {site.qualname} at {site}: it now reads other variables.")
    slots, values = [], []
    for name, source, mode, late, exempt, value in sorted(entries, key=lambda entry: entry[:2]):
        if mode == UNBOUND:
            value = CellType() if source == CELL else None
        elif mode == LINK and source == GLOBAL:
            value = (present_value if name in site.optional else module_value)(namespace, name)
        slots.append(Slot(name, source, positions[name, source], mode, late, exempt))
        values.append(derived.get(name, value))
    layout = layout_of(site, tuple(slots), not is_continuation(code) and is_alone(site, values))
    return Function._make(new_template(layout, code, namespace, constraint), tuple(values), None)


def fill(function: Function[..., Any], values: dict[tuple[str, int], Any]) -> None:
    """Set slots that the hash leaves out. They come last, because they may lead back to the function."""
    template, old = function._state
    new = tuple(values.get(slot[:2], value) for slot, value in zip(template.layout.slots, old, strict=True))
    layout = template.layout
    if not layout.alone and not is_continuation(template.code) and is_alone(layout.site, new):
        layout = layout_of(layout.site, layout.slots, True)
    function._advance(template, template._replace(layout=layout, successors={}), new)
