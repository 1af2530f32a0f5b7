"""The constraint and the options of a definition, as far as its text tells them.

They ride on the types of constraints, decorators and functions as a hidden attribute, which mypy caches.
"""

import json
from collections.abc import Iterable
from typing import Any, NamedTuple

from mypy.nodes import Expression, ListExpr, NameExpr, OpExpr, RefExpr, SetExpr, StrExpr, TupleExpr, Var
from mypy.types import Instance, LiteralType, Type, get_proper_type

_ATTRIBUTE = "<terms>"
_TRUTHS = {"builtins.True": True, "builtins.False": False}


class Member(NamedTuple):
    """A single constraint."""

    name: str
    is_own: bool = False
    protocol: str = ""
    """Its full name."""


HASH, ORD = Member("Hash"), Member("Ord")
_BUILTIN = {
    f"intensional.values.constraints.{name}": found for name, found in [("Eq", ()), ("Hash", (HASH,)), ("Ord", (ORD,))]
}


class Terms(NamedTuple):
    members: tuple[Member, ...] = (HASH,)
    by_identity: tuple[str, ...] = ()
    variables: tuple[tuple[str, int, str], ...] = ()
    """The module, line and name of each variable that they were read through. A second assignment would void them."""
    live: tuple[str, ...] = ()
    freezes: bool = False

    def attached_to(self, carrier: Type) -> Type:
        instance = get_proper_type(carrier)
        if not isinstance(instance, Instance):
            return carrier
        return instance.copy_with_extra_attr(
            _ATTRIBUTE, LiteralType(json.dumps(self), Instance(instance.type.mro[-1], []))
        )

    def through(self, expression: Expression, module: str) -> "Terms":
        """The terms, if they came as the value of this expression, which stands in `module`."""
        variable = expression.node if isinstance(expression, RefExpr) else None
        if not isinstance(variable, Var):
            return self
        home = variable.fullname.rpartition(".")[0]
        return self._replace(variables=(*self.variables, (home or module, 0 if home else variable.line, variable.name)))


def carried_by(carrier: Type | None) -> Terms | None:
    instance = get_proper_type(carrier)
    extra = instance.extra_attrs if isinstance(instance, Instance) else None
    literal = get_proper_type(extra.attrs.get(_ATTRIBUTE)) if extra else None
    if not isinstance(literal, LiteralType):
        return None
    members, by_identity, variables, live, freezes = json.loads(str(literal.value))
    members = tuple(Member(*member) for member in members)
    return Terms(members, tuple(by_identity), tuple(map(tuple, variables)), tuple(live), freezes)


def of_constraint(expression: Expression, module: str) -> Terms | None:
    if isinstance(expression, OpExpr) and expression.op == "&":
        left, right = (of_constraint(side, module) for side in (expression.left, expression.right))
        return (
            left
            and right
            and Terms(tuple(dict.fromkeys(left.members + right.members)), (), left.variables + right.variables)
        )
    if not isinstance(expression, RefExpr) or not isinstance(expression.node, Var):
        return None
    if expression.fullname in _BUILTIN:
        return Terms(_BUILTIN[expression.fullname])
    terms = carried_by(expression.node.type)
    return terms and terms.through(expression, module)


def of_options(arguments: Iterable[tuple[str | None, Expression]], module: str) -> Terms | None:
    """From the arguments of `intensional` or `do`, with their keywords, that come after the function or the monad."""
    terms: Terms | None = Terms()
    options: dict[str, Any] = {}
    for keyword, value in arguments:
        if keyword in ("by_identity", "live"):
            options[keyword] = _strings(value)
        elif keyword == "freeze":
            options["freezes"] = _TRUTHS.get(value.fullname) if isinstance(value, NameExpr) else None
        else:
            terms = of_constraint(value, module)
        if terms is None or None in options.values():
            return None
    return terms and terms._replace(**options)


def _strings(expression: Expression) -> tuple[str, ...] | None:
    if not isinstance(expression, ListExpr | TupleExpr | SetExpr):
        return None
    names = tuple(item.value for item in expression.items if isinstance(item, StrExpr))
    return names if len(names) == len(expression.items) else None


def is_none(expression: Expression) -> bool:
    return isinstance(expression, NameExpr) and expression.fullname == "builtins.None"
