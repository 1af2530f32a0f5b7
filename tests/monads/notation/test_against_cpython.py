"""Random blocks give the results and the effects that CPython gives, in the same order, on every branch."""

import os
import re
import warnings

import pytest

from intensional.monads import Coroutine, do
from tests.monads.notation.random_blocks import Writer, explore_by_replay, explore_compiled, surroundings

SEEDS = int(os.environ.get("RANDOM_BLOCKS", "100"))


def stores_in_order():
    c, c = (first := 0), first + 1
    return c == 1


def test_a_name_that_is_assigned_twice_at_once_gets_the_last_value():
    @do(Coroutine)
    async def block(x, y):
        c, c = x, y
        d, _, d = (x, x, y) if x else (y, y, x)
        await Coroutine.suspend(None)
        return c, d

    assert block(1, 2).resume().continuation(None).resume().value == (2, 2)


@pytest.mark.parametrize("first", range(0, SEEDS, 50))
def test_random_blocks(first, tmp_path):
    for seed in range(first, first + 50):
        text, path, effects = Writer(seed).block("block"), tmp_path / f"block_{seed}.py", []
        if not stores_in_order() and re.search(r"\b(\w), \1 = ", text):  # this CPython is no oracle for that
            continue
        path.write_text(text)
        try:
            with warnings.catch_warnings(action="ignore"):
                code = compile(text, str(path), "exec")
        except SyntaxError as error:  # before 3.12, an f-string cannot hold its own kind of quote
            assert "f'" in error.text
            continue
        plain, compiled = surroundings(effects, False), surroundings(effects, True)
        exec(code, plain)
        exec(code, compiled)
        expected = explore_by_replay(lambda: plain["block"](1, 0), effects)
        actual = explore_compiled(do(Coroutine)(compiled["block"])(1, 0), effects)
        assert repr(actual) == repr(expected), f"seed {seed}:\n{text}"
