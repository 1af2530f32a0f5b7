"""Short text for values of any size, and `explain`."""

import threading
from typing import Any

from intensional._names import is_ours, public
from intensional.values.breaches import with_article
from intensional.values.comparison import Difference, Path, first_difference
from intensional.values.frozen import class_of
from intensional.values.shape import (
    ENTRIES,
    FIELDS,
    FUNCTION,
    HIDDEN,
    OBJECT,
    PARTS,
    UNORDERED,
    ByIdentity,
    Lenient,
    Shape,
)
from intensional.values.shapes import shape_of
from intensional.values.slots import SHARED

_DEPTH, _WIDTH, _LEAF, _BUDGET, _STEPS = 6, 12, 120, 1500, 40
_BRACKETS: dict[type, str] = {tuple: "()", list: "[]", set: "{}", dict: "{}"}


class _BriefPrinter(threading.local):
    """A user's __repr__ may print functions in turn, so the limits are kept for the whole thread."""

    depth = 0
    budget = 0

    def text(self, value: Any) -> str:
        if self.depth == 0:
            self.budget = _BUDGET
        if self.depth > _DEPTH or self.budget <= 0:
            return "..."
        self.depth += 1
        try:
            return self._text(value.value if type(value) in (ByIdentity, Lenient) else value)
        finally:
            self.depth -= 1

    def _text(self, value: Any) -> str:
        cls, shape = class_of(value), shape_of(type(value))
        if shape.kind == FUNCTION:
            template, values = value._state
            items = [(f"{s.name}=", v) for s, v in zip(template.layout.slots, values, strict=True) if s.mode <= SHARED]
            head = self._spend(f"<intensional {template.label}")
            return f"{head}: {self._list(items)}>" if items else f"{head}>"
        if shape.meaning == HIDDEN or _prints_briefly(cls) or not (parts := shape.parts(value)):
            return self._leaf(value)
        self._spend(cls.__name__)
        if shape.meaning == ENTRIES:
            pairs = zip(parts[: 2 * _WIDTH + 2 : 2], parts[1::2], strict=False)
            inside = self._list([(f"{self.text(key)}: ", part) for key, part in pairs])
        else:
            named = shape.meaning == FIELDS
            shown = enumerate(parts[: _WIDTH + 1])
            inside = self._list([(f"{shape.step(value, n)[1:]}=" if named else "", part) for n, part in shown])
        if shape.meaning == FIELDS:
            return f"{cls.__name__}({inside})"
        if cls in _BRACKETS:
            return _BRACKETS[cls][0] + inside + "," * (cls is tuple and len(parts) == 1) + _BRACKETS[cls][1]
        braces = shape.kind == UNORDERED or shape.meaning == ENTRIES
        return f"{cls.__name__}({{{inside}}})" if braces else f"{cls.__name__}([{inside}])"

    def _list(self, entries: list[tuple[str, object]]) -> str:
        texts: list[str] = []
        for prefix, value in entries:
            if len(texts) == _WIDTH or self.budget <= 0:
                texts.append("...")
                break
            self.budget -= len(prefix) + 2
            texts.append(prefix + self.text(value))
        return ", ".join(texts)

    def _leaf(self, value: object) -> str:
        try:
            shown = value[:_LEAF] if type(value) in (str, bytes) else value  # type: ignore[index]
            text = repr(shown) if _is_small(value) else f"<{type(value).__name__}>"
        except Exception:
            text = f"<{type(value).__name__}>"
        return self._spend(text if len(text) <= _LEAF else text[: _LEAF - 3] + "...")

    def _spend(self, text: str) -> str:
        self.budget -= len(text)
        return text


def _prints_briefly(cls: type) -> bool:
    """The library's own classes print their parts with `brief`."""
    return is_ours(cls.__module__)


def _is_small(root: object) -> bool:
    """Whether a value's own repr is safe to call: it would print shared parts once for each path."""
    work = [root]
    for value in work:
        if len(work) > _BUDGET:
            return False
        shape = shape_of(type(value))
        if shape.kind != FUNCTION and not _prints_briefly(type(value)):
            work += shape.parts(value)
            work += shape.extras(value).values() if shape.extras else ()
    return True


brief = _BriefPrinter().text
"""Like repr, but of bounded length and cost, and it never fails."""


def a_or_an(cls: type) -> str:
    return with_article(cls.__name__)


def path_text(path: Path) -> str:
    steps: list[tuple[object, int | str]] = []
    while path:
        path, owner, step = path
        steps.append((owner, step))
    steps.reverse()
    if len(steps) > _STEPS:
        skipped = f" ... {len(steps) - _STEPS} more steps ... "
        return _steps_text(steps[: _STEPS // 2]) + skipped + _steps_text(steps[-_STEPS // 2 :])
    return _steps_text(steps)


def _steps_text(steps: list[tuple[object, int | str]]) -> str:
    return "".join(f".{at}" if isinstance(at, str) else shape_of(type(owner)).step(owner, at) for owner, at in steps)


@public
def explain(a: object, b: object) -> str | None:
    """The path to the first difference between two values, as text, or None when they are equal.

    >>> from intensional import explain, intensional
    >>> def scaler(factors):
    ...     return intensional(lambda x: [x * k for k in factors])
    >>> explain(scaler((1, 2)), scaler((1, 2.0)))
    'factors[1]: 2 is an int, and 2.0 is a float'
    >>> explain(scaler((1, 2)), scaler((1, 2))) is None
    True
    """
    difference = first_difference(a, b)
    if difference is None:
        return None
    where = path_text(difference.path).removeprefix(".")
    reason = _reason(difference, shape_of(type(difference.left)))
    return f"{where}: {reason}" if where else reason


def _reason(difference: Difference, shape: Shape) -> str:
    _, left, right, _ = difference
    marked = [type(value) is ByIdentity for value in (left, right)]
    if all(marked) or (type(left) is type(right) and shape.kind == OBJECT):
        return f"{brief(left)} and {brief(right)} are different objects, compared by identity"
    if type(left) is not type(right):
        if class_of(left) is class_of(right):
            return f"of {brief(left)} and {brief(right)}, only one is frozen"
        if type(left).__name__ == type(right).__name__:
            return f"{brief(left)} and {brief(right)} are of two classes named {type(left).__name__}"
        return f"{brief(left)} is {a_or_an(type(left))}, and {brief(right)} is {a_or_an(type(right))}"
    if shape.kind == FUNCTION:
        return _function_reason(left, right)
    assert shape.kind != PARTS
    return f"{brief(left)} differs from {brief(right)}"


def _function_reason(left: Any, right: Any) -> str:
    one, other = left._template, right._template
    if one.label != other.label:
        if repr(one.label) == repr(other.label):
            return f"the labels differ: {one.label} was compiled twice, or runs in two modules"
        return (
            f"the labels differ: {one.label}, column {one.label.column}, and {other.label}, column {other.label.column}"
        )
    for layout in (one.layout, other.layout):
        if layout.alone:
            return f"{one.label} can reach variables unseen (globals, eval or exec), so it equals only itself"
        if layout.pending:
            name = next(slot.name for slot in layout.slots if slot.mode > SHARED and slot.late)
            return f"{name!r} is not bound yet in {one.label}, so it equals only itself"
    name = min(set(one.layout.slots) ^ set(other.layout.slots)).name
    return f"{name!r} is captured in two ways in {one.label}: by value, by identity, as a link, live or at first use"
