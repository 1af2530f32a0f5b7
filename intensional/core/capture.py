"""Decides how each variable of a function is captured: when it is made, and at first use."""

import builtins
from collections.abc import Iterable
from operator import is_
from types import CodeType, FunctionType
from typing import TYPE_CHECKING, Any

from intensional._names import is_ours
from intensional.core.annotations import hints_of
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
)
from intensional.errors import UsageError
from intensional.values import shapes
from intensional.values.breaches import outer_assignment
from intensional.values.constraints import Constraint, check
from intensional.values.hashing import lasting_hash
from intensional.values.shape import FUNCTION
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
_WRAPPER_LIMIT = 100


def capture(fn: FunctionType, constraint: Constraint, by_identity: tuple[str, ...]) -> Captured:
    """Take the values of all that `fn` reads from outside. They are not checked against the constraint yet."""
    code, namespace = fn.__code__, fn.__globals__
    if type(namespace) is LiveNames:  # it was made under private globals
        namespace = namespace.namespace
    site = site_of(code)
    variables = outer_variables(fn, site)
    key = (id(constraint), by_identity, id(variables))
    last = recall(site, key)
    if last is None:
        refuse_misuse(site, [variable.name for variable in variables], by_identity)
    elif last.namespace is not namespace or last.epoch != shapes.epoch:
        last = None
    if last and (held := _plain_cells(fn, last.layout)) is not None:
        return last.original or last, held

    treatments = [_treat(fn, site, namespace, v, by_identity, last, at) for at, v in enumerate(variables)]
    modes, values, seen = zip(*treatments, strict=True) if treatments else ((), (), ())
    layout = _layout_for(site, variables, modes, is_alone(site, values), last)
    if last and layout is last.layout and all(map(is_, seen, last.seen)):
        return last.original or last, values
    template = new_template(layout, code, namespace, constraint)
    template = template._replace(by_identity=by_identity, seen=seen, seen_hashes=_hashes(seen, modes, last))
    if site.origin:
        template = template._replace(original=_before_rewriting(template))
    remember(template, key)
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
    if type(value) is LazyImport and source == GLOBAL:
        waiting, value = value, MISSING
        site.lazy.add(name)
    if site.own == (name, source):
        mode = WRAPPER if value is not fn and _wraps(value, fn) else OWN
    elif value is MISSING:
        mode = LINK if source == GLOBAL and name in site.optional else UNBOUND
    elif name in by_identity or name == "__class__":
        mode = IDENTITY
    elif source != GLOBAL and name not in site.module_cells:
        mode = VALUE
    elif last and last.seen[at] is value:
        return last.layout.slots[at].mode, value, value
    else:
        return _treat_module_variable(namespace, variable, value)
    if mode >= OWN:
        value = (fn.__closure__ or ())[position] if source == CELL else waiting
    return mode, value, MISSING


def _treat_module_variable(namespace: dict[str, Any], variable: Outer, value: object) -> tuple[int, Any, Any]:
    mode = module_mode(namespace, variable.name, value) if variable.source == GLOBAL else exempt_mode(value)
    # Any other atom would be treated alike, so the template need not be tied to this one.
    return mode, value, MISSING if mode == VALUE and type(value) in ATOMS else value


def _layout_for(
    site: Site, variables: tuple[Outer, ...], modes: tuple[int, ...], alone: bool, last: Template | None
) -> Layout:
    if last and last.layout.alone == alone and modes == tuple([slot.mode for slot in last.layout.slots]):
        return last.layout
    slots = []
    for (name, source, position), mode in zip(variables, modes, strict=True):
        # What a lazy import gives stays out of the hash, so that functions made before and after it ran are equal.
        late = mode >= OWN or (mode != LINK and source == GLOBAL and name in site.lazy)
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


def recapture(state: Captured, constraint: Constraint, by_identity: tuple[str, ...]) -> Captured:
    """The state of an intensional function under another constraint, with more items by identity."""
    template, values = state
    layout = template.layout
    refuse_misuse(layout.site, layout.names, by_identity)
    slots = tuple(s._replace(mode=IDENTITY) if s.name in by_identity and s.mode <= LINK else s for s in layout.slots)
    template = template._replace(
        layout=layout_of(layout.site, slots, layout.alone),
        constraint=constraint,
        checks=constraint._checks,
        by_identity=template.by_identity + by_identity,
        successors={},
    )
    return template, values


def settle(function: "Surface", read: Lookup = module_value) -> Captured:
    """Note a use of `function`: capture the names that have been bound since it was made."""
    while True:
        state = function._state
        template, values = state
        if not template.layout.pending:
            return state
        slots, settled = list(template.layout.slots), list(values)
        for at, slot in enumerate(slots):
            if slot.mode >= OWN:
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
        if value is not function and _wraps(value, function):
            return slot._replace(mode=WRAPPER, late=False), value
        return slot._replace(mode=SELF, late=False), None
    if value is MISSING:
        return slot, cell
    if name in template.by_identity or name == "__class__":
        mode = IDENTITY
    elif source == GLOBAL:
        mode = module_mode(namespace, name, value)
    else:
        mode = exempt_mode(value) if slot.exempt else VALUE
    slot = slot._replace(mode=mode, late=mode != LINK)
    check(template.constraint, slot, value, template.layout.site)
    return slot, value


def refuse_misuse(site: Site, names: Any, by_identity: tuple[str, ...]) -> None:
    for name, keyword in site.assigned.items():
        raise UsageError(outer_assignment(site.qualname, keyword, name, f" at {site}"))
    for name in by_identity:
        if name not in names:
            known = f"Choose from {', '.join(sorted(set(names)))}" if names else "It reads none, so leave it out"
            raise UsageError(
                f"by_identity names {name!r}, but {site.qualname} at {site} reads no such outer variable. {known}."
            )


def _wraps(wrapper: object, function: object) -> bool:
    for _ in range(_WRAPPER_LIMIT):
        if wrapper is function or wrapper is MISSING:
            break
        try:
            # An intensional function's own __wrapped__ is made on demand, and is nobody's original.
            intensional = shapes.shape_of(type(wrapper)).kind == FUNCTION
            wrapper = (
                vars(wrapper).get("__wrapped__", MISSING) if intensional else getattr(wrapper, "__wrapped__", MISSING)
            )
        except Exception:
            break
    return wrapper is function
