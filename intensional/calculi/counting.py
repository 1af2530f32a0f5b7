"""Counts the beta steps from an untyped term to its normal form, on an environment machine with its own stack.

By name, each argument is still evaluated only once. It remembers what that cost, and adds the cost at each later use.
The count is exact, and may be far beyond the steps that could really be taken. The limit is on the steps really taken.
"""

import sys
from typing import Any, NamedTuple

from intensional.calculi.kernel.limits import budget
from intensional.calculi.kernel.terms import HOLE, Atom, Definition, Term, index, instantiate, node, ref

STRATEGIES = "need", "name", "value"

Code = tuple[Any, ...]
_APPLY, _LAMBDA, _VARIABLE, _CALL, _NEUTRAL = range(5)
_ABSTRACTION, _APPLICATION = -1, -2
_NOW_AND_THEN = (1 << 14) - 1


class Count(NamedTuple):
    steps: int
    prefix: list[Any]
    """The normal form in prefix order. A variable is the depth of its binder, or a term if it is free."""

    def normal_form(self) -> Term:
        depths, open_nodes = [], [0]
        for item in self.prefix:
            depths.append(depth := open_nodes.pop())
            open_nodes += [depth + 1] if item == _ABSTRACTION else [depth, depth] if item == _APPLICATION else []
        stack: list[Term] = []
        for item, depth in zip(reversed(self.prefix), reversed(depths), strict=True):
            if item == _ABSTRACTION:
                stack.append(node("lambda", HOLE, Term("bind", (stack.pop(),), "x")))
            elif item == _APPLICATION:
                stack.append(node("apply", stack.pop(), stack.pop()))
            else:
                stack.append(index(depth - 1 - item) if type(item) is int else item)
        return stack[0]


def _compiled(term: Term, levels: dict[Term, int]) -> Code:
    budget.node()
    match term.tag:
        case "apply":
            return _APPLY, _compiled(term.parts[0], levels), _compiled(term.parts[1], levels)
        case "atom":
            return _VARIABLE, len(levels) - 1 - levels[term]
        case "lambda":
            levels[atom := Atom("x")] = len(levels)
            body = _compiled(instantiate(term.parts[1], atom), levels)
            del levels[atom]
            return _LAMBDA, body
        case "pending":
            return _compiled(instantiate(term.parts[1], ref(Definition("", term.parts[0]))), levels)
        case "ref":
            if _compiled not in term.data.derived:
                term.data.derived[_compiled] = _compiled(term.data.body, {})
            code: Code = term.data.derived[_compiled]
            for _ in term.parts:
                code = code[1]
            return (_CALL, code, [_compiled(part, levels)[1] for part in term.parts]) if term.parts else code
    return _NEUTRAL, term, None


def count(term: Term, strategy: str) -> Count:
    """An environment is a linked list of thunks. A thunk is [code, environment, cost], with no cost until it has run.

    The stack holds arguments as they are, a thunk to update as (thunk, count), and a function that waits for its
    argument's value as (None, code, environment). A neutral value is (_NEUTRAL, function, argument).
    """
    by_name, by_value = strategy == "name", strategy == "value"
    steps = repeated = neutrals = 0
    prefix: list[Any] = []
    work: list[tuple[Any, int]] = [([_compiled(term, {}), None, None], 0)]
    stack: list[Any] = []
    push, pop, blocks = stack.append, stack.pop, sys.getallocatedblocks()

    def check_room() -> None:
        """What is alive counts as nodes. A step may keep any number of thunks, and by value some need no step."""
        if max(len(stack) // 10, sys.getallocatedblocks() - blocks) > budget.nodes:
            raise budget.overflowed()

    while work:
        thunk, depth = work.pop()
        code: Code = (_VARIABLE, 0)
        environment: Any = (thunk, None)
        while True:
            kind = code[0]
            if kind == _APPLY:
                _, code, argument = code
                kind = argument[0]
                if kind == _VARIABLE:
                    link, number = environment, argument[1]
                    while number:
                        link, number = link[1], number - 1
                    push(link[0])
                else:
                    push([argument, environment, 0 if kind == _LAMBDA else None])
            elif kind == _VARIABLE:
                number = code[1]
                while number:
                    environment, number = environment[1], number - 1
                thunk = environment[0]
                code, environment, cost = thunk
                if cost is None:
                    push((thunk, steps + repeated))
                elif by_name:
                    repeated += cost
            elif kind == _CALL:
                outer, environment = environment, None
                for number in code[2]:
                    link = outer
                    while number:
                        link, number = link[1], number - 1
                    environment = (link[0], environment)
                code = code[1]
            elif stack:
                top = pop()
                if type(top) is not list:
                    if top[0] is None:
                        _, code, environment = top
                    else:
                        top[0][:] = code, environment, steps + repeated - top[1] if by_name else 0
                elif by_value and top[2] is None:
                    stack += top, (None, code, environment), (top, 0)
                    code, environment, _ = top
                elif kind == _LAMBDA:
                    code, environment = code[1], (top, environment)
                    steps += 1
                    if steps > budget.steps:
                        raise budget.exhausted()
                    if not steps & _NOW_AND_THEN:
                        check_room()
                else:
                    code, environment = (_NEUTRAL, code, top), None
                    if not (neutrals := neutrals + 1) & _NOW_AND_THEN:
                        check_room()
            elif kind == _LAMBDA:
                prefix.append(_ABSTRACTION)
                code, environment = code[1], ([(_NEUTRAL, depth, None), None, 0], environment)
                depth += 1
            else:
                while code[2] is not None:
                    prefix.append(_APPLICATION)
                    work.append((code[2], depth))
                    code = code[1]
                prefix.append(code[1])
                break
        if len(prefix) > budget.nodes:
            raise budget.overflowed()
    return Count(steps + repeated, prefix)
