"""Decides how each variable of a function is captured: when it is made, and at first use."""

import builtins
from collections.abc import Collection, Iterable, Sequence
from operator import is_
from types import CodeType, FunctionType
from typing import TYPE_CHECKING, Any

from intensional._names import is_ours
from intensional.core.annotations import hints_of
from intensional.core.bindings import is_left_over, names_a_definition, warn_if_reassigned
from intensional.core.cpython import LazyImport
from intensional.core.layout import Layout, Template, layout_of, recall, remember
from intensional.core.site import Label, Outer, Site, site_of
from intensional.core.variables import (
    LiveNames,
    Lookup,
    bound_value,
    contents,
    exempt_mode,
    module_mode,
    module_value,
    outer_value,
    outer_variables,
    present_value,
)
from intensional.core.wrappers import holds, is_declared, wrapped_by
from intensional.errors import UsageError
from intensional.values import shapes
from intensional.values.breaches import outer_assignment
from intensional.values.constraints import Constraint, check
from intensional.values.hashing import lasting_hash
from intensional.values.shapes import ATOMS
from intensional.values.slots import (
    CELL,
    GLOBAL,
    IDENTITY,
    LINK,
    MISSING,
    OWN,
    SELF,
    UNBOUND,
    VALUE,
    WRAPPER,
    Slot,
)

if TYPE_CHECKING:
    from intensional.core.surface import Surface

Captured = tuple[Template, tuple[Any, ...]]

REVEALING = (builtins.eval, builtins.exec, builtins.globals)
"""Code that holds one of these can read variables that it does not name."""

_REVEALING_IDS = frozenset(map(id, REVEALING))
_LIVE = (LINK, MISSING, MISSING)


def capture(
    fn: FunctionType, constraint: Constraint, by_identity: tuple[str, ...], live: tuple[str, ...] = ()
) -> Captured:
    """Take the values of all that `fn` reads from outside. They are not checked against the constraint yet."""
    code, namespace = fn.__code__, fn.__globals__
    if type(namespace) is LiveNames:  # it was made under private globals
        namespace = namespace.namespace
    site = site_of(code)
    variables = outer_variables(fn, site)
    key = (id(constraint), by_identity, live, id(variables))
    last = recall(site, key)
    if last is None:
        refuse_assignments(site, live)
        _refuse_unknown(site, variables, by_identity, live)
    elif last.namespace is not namespace or last.epoch != shapes.epoch:
        last = None
    if last and (held := _plain_cells(fn, last.layout)) is not None:
        return last.original or last, held

    treatments = [
        _LIVE if live and _is_live(site, v, live) else _treat(fn, site, namespace, v, by_identity, last, at)
        for at, v in enumerate(variables)
    ]
    modes, values, seen = zip(*treatments, strict=True) if treatments else ((), (), ())
    layout = _layout_for(site, variables, modes, is_alone(site, values), live, last)
    if last and layout is last.layout and all(map(is_, seen, last.seen)):
        return last.original or last, values
    template = new_template(layout, code, namespace, constraint)
    template = template._replace(by_identity=by_identity, seen=seen, seen_hashes=_hashes(seen, modes, last))
    if site.origin:
        template = template._replace(original=_before_rewriting(template))
    remember(template, key, bool(live))
    return template.original or template, values


def _plain_cells(fn: FunctionType, layout: Layout) -> tuple[Any, ...] | None:
    """The usual case: there are only cells, and so nothing to decide if they are all bound."""
    if not layout.plain or layout.alone or fn.__defaults__ or fn.__kwdefaults__:
        return None
    cells = fn.__closure__ or ()
    try:
        held = tuple([cells[slot.position].cell_contents for slot in layout.slots])
    except ValueError:
        return None
    return held if _REVEALING_IDS.isdisjoint(map(id, held)) else None


def _treat(
    fn: FunctionType,
    site: Site,
    namespace: dict[str, Any],
    variable: Outer,
    by_identity: tuple[str, ...],
    last: Template | None,
    at: int,
) -> tuple[int, Any, Any]:
    """A variable's mode, what its slot holds, and the module-level object whose treatment was decided, or MISSING."""
    name, source, position = variable
    value = outer_value(fn, variable, bound_value)
    waiting = None
    if source == GLOBAL:
        value, waiting = _if_bound_yet(site, namespace, name, value)
    if site.own == (name, source):
        mode = _own_mode(fn, value)
    elif value is MISSING:
        mode = LINK if source == GLOBAL and name in site.optional else UNBOUND
    elif name in by_identity or name == "__class__":
        mode = IDENTITY
    elif source != GLOBAL and name not in site.module_cells:
        mode = VALUE
    elif last and last.seen[at] is value:
        return last.layout.slots[at].mode, value, value
    else:
        return _treat_module_variable(site, namespace, variable, value)
    if mode == UNBOUND and source == GLOBAL and name not in by_identity:
        warn_if_reassigned(site, namespace, name, value)
    if mode >= OWN:
        value = (fn.__closure__ or ())[position] if source == CELL else waiting
    return mode, value, MISSING


def _is_live(site: Site, variable: Outer | Slot, live: tuple[str, ...]) -> bool:
    return variable.name in live and (variable.source == GLOBAL or variable.name in site.module_cells)


def _if_bound_yet(site: Site, namespace: dict[str, Any], name: str, value: Any) -> tuple[Any, Any]:
    """A module variable's value or MISSING, and the lazy import that it waits for."""
    if type(value) is LazyImport:
        site.lazy.add(name)
        return MISSING, value
    return MISSING if is_left_over(namespace, name) else value, None


def _own_mode(fn: FunctionType, value: object) -> int:
    if value is fn:
        return OWN
    held = list(wrapped_by(value, fn.__code__))
    for earlier in held:
        if type(earlier) is not FunctionType:  # the def runs again, and is about to take the name from this wrapper
            settle(earlier, modes=(OWN,))
    return WRAPPER if any(function is fn for function in held) else OWN


def _treat_module_variable(
    site: Site, namespace: dict[str, Any], variable: Outer, value: object
) -> tuple[int, Any, Any]:
    mode = module_mode(namespace, variable.name, value) if variable.source == GLOBAL else exempt_mode(value)
    if mode != LINK and variable.source == GLOBAL:
        warn_if_reassigned(site, namespace, variable.name, value)
    # Any other atom would be treated alike, so the template need not be tied to this one.
    return mode, value, MISSING if mode == VALUE and type(value) in ATOMS else value


def _layout_for(
    site: Site,
    variables: tuple[Outer, ...],
    modes: tuple[int, ...],
    alone: bool,
    live: tuple[str, ...],
    last: Template | None,
) -> Layout:
    if last and last.layout.alone == alone and modes == tuple([slot.mode for slot in last.layout.slots]):
        return last.layout
    slots = []
    for (name, source, position), mode in zip(variables, modes, strict=True):
        # What a lazy import gives stays out of the hash, so that functions made before and after it ran are equal.
        late = name in live if mode == LINK else mode >= OWN or (source == GLOBAL and name in site.lazy)
        slots.append(Slot(name, source, position, mode, late, source == GLOBAL or name in site.module_cells))
    return layout_of(site, tuple(slots), alone)


def _hashes(seen: tuple[object, ...], modes: tuple[int, ...], last: Template | None) -> tuple[int | None, ...]:
    known = dict(zip(map(id, last.seen), last.seen_hashes, strict=True)) if last else {}
    return tuple(
        None if value is MISSING or mode != VALUE else known[id(value)] if id(value) in known else lasting_hash(value)
        for value, mode in zip(seen, modes, strict=True)
    )


def _before_rewriting(template: Template) -> Template:
    """The template that the function would have if the code around it had not been rewritten."""
    code = template.code
    while origin := site_of(code).origin:
        code = origin
    slots = tuple(
        slot._replace(source=GLOBAL, position=0) if slot.source == CELL and slot.name not in code.co_freevars else slot
        for slot in template.layout.slots
    )
    layout = layout_of(site_of(code), slots, template.layout.alone)
    return template._replace(layout=layout, code=code, label=Label(code, template.namespace), successors={})


def new_template(layout: Layout, code: CodeType, namespace: dict[str, Any], constraint: Constraint) -> Template:
    blank = len(layout.slots)
    decided = ((), (MISSING,) * blank, (None,) * blank, shapes.epoch, constraint._checks)
    described = (namespace.get("__name__"), layout.site.doc, Label(code, namespace))
    return Template(layout, code, namespace, constraint, *decided, *described, None, {}, [])


def stored_slots(template: Template, values: tuple[Any, ...]) -> list[tuple[Slot, Any]]:
    """The slots that count outside this process. This library's own module variables may change with a release."""
    ours = is_ours(template.namespace.get("__name__"))
    pairs = zip(template.layout.slots, values, strict=True)
    return [(slot, value) for slot, value in pairs if not ours or slot.source != GLOBAL]


def is_alone(site: Site, values: Iterable[object]) -> bool:
    return site.sees_module or not _REVEALING_IDS.isdisjoint(map(id, values))


def check_items(template: Template, values: tuple[Any, ...]) -> None:
    constraint, layout = template.constraint, template.layout
    if constraint._checks & Constraint._OWN_CHECK or (constraint._checks and not ATOMS.issuperset(map(type, values))):
        for slot, value in zip(layout.slots, values, strict=True):
            check(constraint, slot, value, layout.site)


def recapture(
    state: Captured, constraint: Constraint, by_identity: tuple[str, ...], live: tuple[str, ...] = ()
) -> Captured:
    """The state of an intensional function under another constraint, with more items by identity or live."""
    template, values = state
    layout = template.layout
    _refuse_unknown(layout.site, layout.slots, by_identity, live)
    _refuse_both(layout.site, by_identity, [slot.name for slot in layout.slots if slot.is_live])
    slots = tuple(s._replace(mode=IDENTITY) if s.name in by_identity and s.mode <= LINK else s for s in layout.slots)
    if live:
        slots = tuple(s._replace(mode=LINK, late=True) if _is_live(layout.site, s, live) else s for s in slots)
        values = tuple(MISSING if slot.is_live else value for slot, value in zip(slots, values, strict=True))
    template = template._replace(
        layout=layout_of(layout.site, slots, layout.alone),
        constraint=constraint,
        checks=constraint._checks,
        by_identity=template.by_identity + by_identity,
        successors={},
    )
    return template, values


def settle(function: "Surface", read: Lookup = module_value, modes: tuple[int, ...] = (OWN, UNBOUND)) -> Captured:
    """Note a use of `function`: capture the names of these modes that have been bound since it was made."""
    while True:
        state = function._state
        template, values = state
        if not template.layout.pending:
            return state
        slots, settled = list(template.layout.slots), list(values)
        for at, slot in enumerate(slots):
            if slot.mode in modes:
                slots[at], settled[at] = _settle_slot(function, template, slot, values[at], read)
        if tuple(slots) == template.layout.slots:
            return state
        alone = template.layout.alone or not _REVEALING_IDS.isdisjoint(map(id, settled))
        successor = _successor(template, layout_of(template.layout.site, tuple(slots), alone))
        if function._advance(template, successor, tuple(settled)):  # fails if another thread got there first
            return successor, tuple(settled)


def metadata(fn: FunctionType, template: Template) -> tuple[dict[str, Any], dict[str, Any] | None]:
    """The attributes that were set on `fn`, and its type hints."""
    attributes = dict(vars(fn))
    code = template.code
    if fn.__name__ != code.co_name:
        attributes["__name__"] = fn.__name__
    if fn.__qualname__ != code.co_qualname:
        attributes["__qualname__"] = fn.__qualname__
    if fn.__module__ != template.module and not is_ours(template.module):  # ours carry a public or stable name
        attributes["__module__"] = fn.__module__
    if fn.__doc__ != template.doc:
        attributes["__doc__"] = fn.__doc__
    return attributes, hints_of(fn) or None


def _successor(template: Template, layout: Layout) -> Template:
    if id(layout) not in template.successors:
        template.successors[id(layout)] = template._replace(layout=layout, successors={})
    return template.successors[id(layout)]


def _settle_slot(function: object, template: Template, slot: Slot, cell: Any, read: Lookup) -> tuple[Slot, object]:
    name, source, _, mode, _, _ = slot
    namespace = template.namespace
    value = contents(cell) if source == CELL else read(namespace, name)
    if type(cell) is LazyImport and namespace.get(name) is not cell:  # the name may have been rebound since
        value = module_value({name: cell}, name)
    if mode == OWN:
        if not holds(value, function, template.code):
            return slot._replace(mode=SELF, late=False), None
        # A spy that a test has put there looks like a decorator's wrapper, and must not outlive that test.
        is_linked = source == GLOBAL and not is_declared(value) and names_a_definition(namespace, name, value)
        return slot._replace(mode=LINK if is_linked else WRAPPER, late=False), value
    if value is MISSING or (source == GLOBAL and is_left_over(namespace, name)):
        return slot, cell
    if name in template.by_identity or name == "__class__":
        mode = IDENTITY
    elif source == GLOBAL:
        mode = module_mode(namespace, name, value)
    else:
        mode = exempt_mode(value) if slot.exempt else VALUE
    slot = slot._replace(mode=mode, late=mode != LINK)
    value = template.freezes(slot, value, template) if template.freezes else value
    check(template.constraint, slot, value, template.layout.site)
    return slot, value


def own_value(function: "Surface") -> object:
    """What the def's own name holds now, if the function has yet to decide what it means."""
    template, values = function._state
    for slot, cell in zip(template.layout.slots, values, strict=True):
        if slot.mode == OWN:
            return contents(cell) if slot.source == CELL else present_value(template.namespace, slot.name)
    return MISSING


def refuse_assignments(site: Site, live: Collection[str]) -> None:
    for name, keyword in site.assigned.items():
        if keyword != "global" or name not in live:
            raise UsageError(outer_assignment(site.qualname, keyword, name, f" at {site}", may_be_live=True))


def _refuse_unknown(
    site: Site, variables: Sequence[Outer | Slot], by_identity: tuple[str, ...], live: tuple[str, ...]
) -> None:
    _refuse_both(site, by_identity, live)
    of_module = {v.name for v in variables if _is_live(site, v, (v.name,))} | site.assigned.keys()
    for option, given, known, what in (
        ("by_identity", by_identity, {variable.name for variable in variables}, "outer"),
        ("live", live, of_module, "module"),
    ):
        for name in given:
            if name not in known:
                way_out = f"Choose from {', '.join(sorted(known))}" if known else "It reads none, so leave it out"
                raise UsageError(
                    f"{option} names {name!r}, but {site.qualname} at {site} reads no such {what} variable. {way_out}."
                )


def _refuse_both(site: Site, by_identity: tuple[str, ...], live: Collection[str]) -> None:
    for name in by_identity:
        if name in live:
            raise UsageError(
                f"{name!r} is in both live and by_identity for {site.qualname} at {site}. "
                "Use live to read it at each call, or by_identity to keep the object that it holds now."
            )
