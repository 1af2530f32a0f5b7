"""Full reduction: weak head forms by need, normal forms, equivalence, and single leftmost steps."""

import contextlib
from collections.abc import Callable, Mapping
from typing import Any

from intensional.calculi.kernel.limits import budget
from intensional.calculi.kernel.terms import (
    EMPTY,
    Atom,
    Delayed,
    Term,
    delay,
    extend,
    index,
    instantiate,
    over,
    seal,
    spine,
    unfolded,
    with_parts,
)
from intensional.errors import CalculusError

View = Callable[[Term], Term]
Rule = Callable[[Term, View], Term | None]
"""Contracts a node, or gives None. It looks at the node's parts through the view."""

_APPLICATION_OF = {"lambda": "apply", "Lambda": "Apply", "label": "Apply"}
_NEUTRAL = Term("neutral")


def _binder(function: Term) -> Term:
    """A label stands for its code, whose last part is the body."""
    return (unfolded(function) if function.tag == "label" else function).parts[-1]


class Reduction:
    """Beta and the unfolding of definitions, with a system's own rules.

    `annotations` gives the positions of the parts that are only types. Steps leave those alone, and `value` gives
    them in their simplest form.
    """

    def __init__(
        self,
        rules: Mapping[str, Rule],
        has_eta: bool,
        annotations: Mapping[str, tuple[int, ...]] | None = None,
        names: Mapping[str, str] | None = None,
    ) -> None:
        self._rules, self._has_eta, self._annotations = rules, has_eta, annotations or {}
        self._names = {"apply": "beta", "Apply": "type beta", "ref": "decl", **(names or {})}
        self._active = {"apply", "Apply", "ref", *rules}

    def head(self, term: Term) -> Term:
        """The weak head normal form. It is kept on each closed node on the way, which makes this call by need."""
        active = self._active
        if term.tag not in active:
            return term
        code, environment = term, EMPTY
        stack: list[tuple[Any, Term]] = []  # An argument with its application's tag, or None with a node to update.
        while True:
            tag = code.tag
            if tag == "index":
                tag = (code := delay(code, environment)).tag
            value = None
            if not code.mask:
                if tag not in active or code.head is _NEUTRAL:
                    value = code
                elif code.head is not None:
                    value = code.head
                else:
                    stack.append((None, code))
                    if type(code) is Delayed:
                        environment, code = code.environment, code.code
            if value is None:
                if tag == "apply" or tag == "Apply":
                    code, argument = code.parts
                    stack.append((tag, delay(argument, environment)))
                    continue
                if (tag == "lambda" or tag == "Lambda") and stack and stack[-1][0] and code.parts[1].mask:
                    budget.step()
                    code, environment = code.parts[1].parts[0], extend(environment, stack.pop()[1])
                    continue
                value = delay(code, environment)
                if tag in active:
                    result = unfolded(value) if tag == "ref" else self._rules[tag](value, self.head)
                    if result is not None:
                        budget.step()
                        code = result
                        continue
                    value.head = _NEUTRAL
            while stack:
                kind, other = stack.pop()
                if kind is None:
                    if other is not value:
                        other.head = value
                elif value.tag in _APPLICATION_OF:
                    budget.step()
                    if type(value) is Delayed and value.tag != "label" and (binder := value.code.parts[1]).mask:
                        # Nothing else could share the body, so it needs no node of its own.
                        code, environment = binder.parts[0], extend(value.environment, other)
                    else:
                        code = instantiate(_binder(value), other)
                    break
                else:
                    value = Term(kind, (value, other))
                    value.head = _NEUTRAL
            else:
                return value

    def normal(self, term: Term) -> Term:
        return _read_back(term, self.head)

    def value(self, term: Term) -> Term:
        return _read_back(term, self.head, self._annotations, self.simplest)

    def simplest(self, type: Term) -> Term:
        """Beta-normal with its named definitions left folded, or else the normal form if that is smaller."""
        before = budget.nodes
        simplest, steps, nodes = _read_back(type, _folded_head), budget.steps, budget.nodes
        size = _size(simplest)
        budget.steps, budget.nodes = 100 * (before - nodes) + 10_000, size - 1
        with contextlib.suppress(CalculusError):
            simplest = self.normal(type) if size > 1 else simplest
        budget.steps, budget.nodes = steps, nodes
        return simplest

    def equivalent(self, left: Term, right: Term) -> bool:
        known: dict[tuple[Term, Term], bool] = {}

        def same(a: Term, b: Term) -> bool:
            if a is b:
                return True
            answer = known.get((a, b))
            if answer is None:
                answer = known[a, b] = same_folded(a, b) or same_heads(self.head(a), self.head(b))
            return answer

        def same_folded(a: Term, b: Term) -> bool:
            if type(a) is Delayed and type(b) is Delayed and a.code is b.code and a.environment is b.environment:
                return True
            (f, xs), (g, ys) = spine(a), spine(b)
            is_alike = f.tag == g.tag and f.tag in self._active and f.data is g.data
            return is_alike and same_parts([*f.parts, *xs], [*g.parts, *ys])

        def same_heads(a: Term, b: Term) -> bool:
            if a is b:
                return True
            if self._has_eta and (application := _APPLICATION_OF.get(a.tag) or _APPLICATION_OF.get(b.tag)):
                atom = Atom("x")
                return same(Term(application, (a, atom)), Term(application, (b, atom)))
            if a.tag == b.tag == "bind":
                atom = Atom(a.data)
                return same(instantiate(a, atom), instantiate(b, atom))
            (f, xs), (g, ys) = spine(a), spine(b)
            if f is not g and (f.tag != g.tag or f.tag == "atom" or f.data != g.data):
                return False
            return same_parts([*f.parts, *xs], [*g.parts, *ys])

        def same_parts(xs: list[Term], ys: list[Term]) -> bool:
            if len(xs) != len(ys):
                return False
            for x, y in zip(xs, ys, strict=True):  # noqa: SIM110 - `all` would recurse through C
                if not same(x, y):
                    return False
            return True

        return same(left, right)

    def step(self, term: Term) -> tuple[str, Term] | None:
        """The name of the rule for the leftmost outermost redex, and the term after it."""
        found = self._step(term)
        return found and (found[0], seal(found[1]))

    def _step(self, term: Term) -> tuple[str, Term] | None:
        budget.node()
        tag = term.tag
        if tag == "bind":
            atom = Atom(term.data)
            found = self._step(instantiate(term, atom))
            return found and (found[0], over(atom, found[1]))
        if tag in self._active and (result := self._contracted(term)) is not None:
            return self._names.get(tag, tag), result
        for at, part in enumerate(term.parts):
            if at not in self._annotations.get(tag, ()) and (found := self._step(part)):
                return found[0], with_parts(term, (*term.parts[:at], found[1], *term.parts[at + 1 :]))
        return None

    def _contracted(self, term: Term) -> Term | None:
        if term.tag == "ref":
            return unfolded(term)
        if term.tag in self._rules:
            return self._rules[term.tag](term, _as_it_is)
        function, argument = term.parts
        return instantiate(_binder(function), argument) if function.tag in _APPLICATION_OF else None


def _size(term: Term) -> int:
    return 1 + sum([_size(part) for part in term.parts])


def _folded_head(term: Term) -> Term:
    while True:
        if term.tag == "ref" and not term.data.name:
            term = unfolded(term)
        elif term.tag in ("apply", "Apply"):
            function = _folded_head(term.parts[0])
            if function.tag not in ("lambda", "Lambda"):
                return term if function is term.parts[0] else with_parts(term, (function, term.parts[1]))
            budget.node()
            term = instantiate(function.parts[1], term.parts[1])
        else:
            return term


def _as_it_is(term: Term) -> Term:
    return term


def _read_back(
    term: Term, view: View, annotations: Mapping[str, tuple[int, ...]] | None = None, tidy: View = _as_it_is
) -> Term:
    levels: dict[Term, int] = {}

    def walk(term: Term, depth: int, view: View) -> Term:
        budget.node()
        term = view(term)
        if term.tag == "atom":
            return index(depth - 1 - levels[term]) if term in levels else term
        if term.tag == "bind":
            levels[atom := Atom(term.data)] = depth
            body = walk(instantiate(term, atom), depth + 1, view)
            del levels[atom]
            return Term("bind", (body,), term.data)
        types = annotations.get(term.tag, ()) if annotations and view is not _as_it_is else ()
        parts = [
            walk(tidy(part), depth, _as_it_is) if at in types else walk(part, depth, view)
            for at, part in enumerate(term.parts)
        ]
        return Term(term.tag, tuple(parts), term.data) if parts else term

    return walk(term, 0, view)
