"""Teaches `pickle` about functions, monadic values and constraints.

Pickles name the loaders in this module and in `by_value`, and pass each a format version first. Neither
the names nor the meaning of a version may change.
"""

import copyreg
import functools
import operator
import pickle
import sys
from types import CodeType, FunctionType, ModuleType
from typing import Any

from intensional.core.annotations import ANNOTATIONS, TYPE_PARAMS, stored_annotations
from intensional.core.capture import settle
from intensional.core.constraints import Constraint
from intensional.core.cpython import ANNOTATE
from intensional.core.function import Function
from intensional.core.layout import IDENTITY, LINK, MISSING, SELF, SHARED, UNBOUND, Slot, Template
from intensional.core.shape import FUNCTION, OBJECT, OPAQUE, ByIdentity
from intensional.core.shapes import ATOMS, shape_of
from intensional.core.site import GLOBAL, Label, site_of
from intensional.core.variables import is_ours, module_value
from intensional.monads.computation import Computation, TransformedType
from intensional.monads.eager import PutOff
from intensional.monads.maybe import NothingType
from intensional.monads.monad import _same
from intensional.monads.notation.block import Block
from intensional.monads.notation.runtime import Held
from intensional.monads.notation.source import DEFINITION, definition_of
from intensional.monads.step import Step, taken_apart
from intensional.portable import by_value
from intensional.portable.assembly import DERIVED, Entry, assemble, fill, stored_slots
from intensional.portable.by_value import Call
from intensional.portable.definitions import HEAP_TYPE, is_importable
from intensional.portable.errors import StaleCodeError, require_format
from intensional.portable.libraries import module_name
from intensional.portable.places import Place, descend, find, import_namespace, is_module, outermost, place_of

FORMAT = 1


def load_site(version: int, place: tuple[Any, ...]) -> tuple[CodeType, dict[str, Any], str]:
    require_format(version, FORMAT, "a pickled function")
    namespace = import_namespace(Place(*place))
    return find(Place(*place), namespace), namespace, Place(*place).python


def load_function(version: int, site: Any, way: Any, constraint: Constraint, slots: Any, named: Any) -> Any:
    require_format(version, FORMAT, "a pickled function")
    entries = [Entry(*slot) for slot in slots]
    namespace = site[1]
    for at, variable, expected in named:
        value = module_value(namespace, variable) if variable in namespace else MISSING
        if value is MISSING or type(value).__qualname__ != expected:
            raise StaleCodeError(
                f"cannot load {site[0].co_qualname}: it needs the {expected} {namespace.get('__name__')}.{variable}, "
                "and here that holds none. Set it before loading."
            )
        entries[at] = entries[at]._replace(value=value)
    if site[0] is _same.__code__:  # a checkout of the first release made it intensional, where an install did not
        return _same
    return assemble(*descend(way, *site), namespace, constraint, entries)


def finish_function(function: Any, state: tuple[Any, ...]) -> None:
    if function is _same:
        return
    late, attributes, hints, links = state
    template = function._state[0]
    for name, value in links.items():
        late[name, GLOBAL] = template.namespace.setdefault(name, value)
    if late:
        fill(function, late)
    vars(function).update(attributes)
    try:
        function._hints = hints and pickle.loads(hints)
    except Exception:  # a class that only an annotation names has gone
        function._hints = None


def load_computation(version: int, cls: Any, operation: int, a: object, b: object) -> Any:
    require_format(version, FORMAT, "a pickled monadic value")
    return cls._node(operation, a, b)


def load_step(version: int, key: Function[..., Any]) -> Step:
    require_format(version, FORMAT, "a pickled block")
    return taken_apart(key)[0]


def load_block(version: int, fn: FunctionType, definition: object, *options: Any) -> Block:
    require_format(version, FORMAT, "a pickled block")
    site_of(fn.__code__).notes.setdefault(DEFINITION, definition)
    return Block(fn, *options)


def load_label(version: int, site: Any, way: Any) -> Label:
    require_format(version, FORMAT, "a pickled label")
    return Label(descend(way, *site)[0], site[1])


def load_variable(version: int, module: str, name: str) -> Any:
    require_format(version, FORMAT, "a pickled variable")
    return getattr(sys.modules.get(module) or __import__(module, fromlist=[name]), name)


def _site(code: CodeType, namespace: dict[str, Any]) -> Call | None:
    """The site by its name, if its module can be imported."""
    if not is_module(namespace) or module_name(namespace["__name__"]) == "__main__":
        return None
    if (packing := by_value.packing()) and not packing.may_import(namespace):
        return None
    place = place_of(code, namespace)
    return place and Call(load_site, (FORMAT, tuple(place)))


def _reduce_function(function: Any) -> tuple[Any, ...]:
    template, values = settle(function)
    code, way = outermost(template.code)
    namespace, packing = template.namespace, by_value.packing()
    site = _site(code, namespace)
    if not packing and (not site or _needs_cloudpickle(template, values, vars(function))):
        return by_value.pack(function)
    by_name = packing.names_variables(site is not None) if packing else site is not None
    slots: list[tuple[Any, ...]] = []
    links: dict[str, Any] = {}
    named, late = [], {}
    for slot, value in stored_slots(template, values):
        variable = _variable_holding(slot, value, namespace) if by_name else None
        if slot.mode == LINK and slot.source == GLOBAL:
            if packing and not site:
                links |= packing.link(namespace, slot.name, code)
        elif variable and (site or (packing and packing.refer(namespace, variable))):
            named.append((len(slots), variable, type(value).__qualname__))
        elif slot.mode not in (SELF, UNBOUND) and slot.name not in DERIVED and not slot.hashed:
            late[slot[:2]] = value
        slots.append(
            (*slot[:2], *slot[3:], value if slot.hashed and not (named and named[-1][0] == len(slots)) else None)
        )
    if packing and not site:
        site = Call(*packing.site(code, namespace, bool(way), _linked(template)))
    hints = _pickled_hints(function)
    arguments = (FORMAT, site, way, template.constraint, tuple(slots), tuple(named))
    if not (late or vars(function) or hints or links):
        return load_function, arguments
    return load_function, arguments, (late, dict(vars(function)), hints, links), None, None, finish_function


def _pickled_hints(function: Any) -> bytes | None:
    """They are pickled apart, so that one that cannot travel is dropped, and does not stop the function."""
    hints = function._own_hints()
    try:
        annotations = stored_annotations(function) if hints.get(ANNOTATE) else hints.get(ANNOTATIONS)
        found = {ANNOTATIONS: annotations, TYPE_PARAMS: hints.get(TYPE_PARAMS)}
        kept = {name: hint for name, hint in found.items() if hint}
        return pickle.dumps(kept) if kept else None
    except Exception:
        return None


def _linked(template: Template) -> list[str]:
    return [slot.name for slot in template.layout.slots if (slot.mode, slot.source) == (LINK, GLOBAL)]


def _variable_holding(slot: Slot, value: object, namespace: dict[str, Any]) -> str | None:
    """The module variable by whose name an item that is compared by identity can travel."""
    if type(value) in ATOMS or slot.mode in (LINK, SELF, UNBOUND) or is_ours(namespace.get("__name__")):
        return None
    if slot.mode not in (IDENTITY, SHARED) and shape_of(type(value)).kind != OBJECT:
        return None
    if isinstance(value, type | FunctionType) and is_importable(value):
        return None
    if namespace.get(slot.name) is value:
        return slot.name
    return next((name for name, held in list(namespace.items()) if held is value and name != "_"), None)


def _needs_cloudpickle(template: Template, values: tuple[Any, ...], attributes: dict[str, Any]) -> bool:
    """Whether the function holds code that cannot be imported. An intensional function inside sees to itself."""
    work = [template.constraint, *attributes.values()]
    for slot, value in stored_slots(template, values):
        stored = (
            slot.mode not in (SELF, UNBOUND) and slot.name not in DERIVED and (slot.mode, slot.source) != (LINK, GLOBAL)
        )
        if stored and type(value) not in ATOMS and not _variable_holding(slot, value, template.namespace):
            work.append(value)
    seen: dict[int, object] = {}
    while work:
        value = work.pop()
        cls = type(value)
        if cls in ATOMS or id(value) in seen:
            continue
        seen[id(value)] = value
        shape = shape_of(cls)
        if isinstance(value, Constraint):
            if any(m._checks == m._OWN_CHECK and not _constraint_variable(m) for m in value._members):
                return True
        elif isinstance(value, TransformedType):
            work.append(value._inner)
        elif isinstance(value, ModuleType):
            return True
        elif isinstance(value, type | FunctionType):
            unnamed = not is_importable(value) and value.__module__ != "builtins"
            if unnamed or module_name(value.__module__) == "__main__":
                return True
        elif isinstance(value, Computation):
            work += (cls, value._a, value._b)
        elif shape.kind != FUNCTION and cls is not Step:
            state = [object.__getstate__(value)] if shape.kind in (OBJECT, OPAQUE) and cls.__flags__ & HEAP_TYPE else []
            inner = [value.value] if cls in (ByIdentity, Held) else []
            work += (cls, *inner, *(() if inner else shape.parts(value)), *state)
            work += shape.extras(value).values() if shape.extras else ()
    return False


def _constraint_variable(constraint: Constraint) -> str | None:
    namespace = getattr(sys.modules.get(constraint._module), "__dict__", {})
    if module_name(constraint._module) == "__main__":
        return None
    return next((name for name, value in list(namespace.items()) if value is constraint), None)


def _reduce_constraint(constraint: Constraint) -> tuple[Any, ...]:
    if len(constraint._members) > 1:
        return functools.reduce, (operator.and_, constraint._members)
    if name := _constraint_variable(constraint):
        return load_variable, (FORMAT, constraint._module, name)
    instances = dict(constraint._instances.registry)
    return (
        functools.partial(Constraint, protocol=constraint._protocol),
        (constraint._name,),
        instances,
        None,
        None,
        by_value.add_instances,
    )


def _reduce_computation(node: Any, protocol: int) -> Any:
    if issubclass(type(node), PutOff):
        return node._result().__reduce_ex__(protocol)
    if isinstance(node, NothingType):
        return node.__reduce__()
    return load_computation, (FORMAT, type(node), node._op, node._a, node._b), getattr(node, "__dict__", None)


def _reduce_label(label: Label) -> tuple[Any, ...]:
    code, way = outermost(label._code)
    site, packing = _site(code, label._namespace), by_value.packing()
    if not site and not packing:
        return by_value.pack(label)
    if not site and packing:
        site = Call(*packing.site(code, label._namespace, bool(way), []))
    return load_label, (FORMAT, site, way)


def _reduce_block(block: Block) -> tuple[Any, ...]:
    definition = definition_of(block.fn.__code__, block.setting.namespace)
    return load_block, (FORMAT, block.fn, definition, *block.setting[:2], tuple(block.by_identity))


copyreg.pickle(Function, _reduce_function)
copyreg.pickle(Label, _reduce_label)
copyreg.pickle(Constraint, _reduce_constraint)
copyreg.pickle(Block, _reduce_block)
copyreg.pickle(Step, lambda step: (load_step, (FORMAT, step.key)))
Computation.__reduce_ex__ = _reduce_computation  # type: ignore[method-assign,assignment]
