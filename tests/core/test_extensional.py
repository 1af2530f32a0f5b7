"""Other tools read a function's attributes, or are given a real one."""

import asyncio
import inspect
import types
from unittest import mock

import attrs
import pytest

from intensional import UsageError, extensional, intensional

RATE = 2


def scaler(k):
    @intensional
    def scale(x: int, *, plus: int = 1) -> int:
        """Scales."""
        return RATE * k * x + plus

    return scale


def test_the_code_the_closure_and_the_globals_belong_together():
    f = scaler(3)
    rebuilt = types.FunctionType(f.__code__, f.__globals__, closure=f.__closure__)
    assert rebuilt(1, plus=0) == 6 and not isinstance(f, types.FunctionType)


def test_a_real_function_has_the_kept_values_and_the_same_description(monkeypatch):
    f = scaler(3)
    monkeypatch.setitem(globals(), "RATE", 100)
    real = extensional(f)
    assert type(real) is types.FunctionType and real(1) == 7 and extensional(real) is real
    assert (real.__name__, real.__doc__, inspect.signature(real)) == ("scale", "Scales.", inspect.signature(f))


def test_a_partial_application_and_a_coroutine():
    @intensional
    async def add(a: int, b: int) -> int:
        return a + b

    for real, arguments in [(extensional(add), (1, 2)), (extensional(add.partial(1)), (2,))]:
        assert inspect.iscoroutinefunction(real) and asyncio.run(real(*arguments)) == 3
        assert len(inspect.signature(real).parameters) == len(arguments)


def test_generators_stay_generators():
    @intensional
    def doubles(n):
        yield 2 * n

    @intensional
    async def recovers(n):
        try:
            n = yield n
            yield n
        except KeyError:
            yield "caught"

    async def drive(source):
        return [await anext(source), await source.asend(2), await source.athrow(KeyError()), await anext(source, None)]

    real, real_async = extensional(doubles.partial(1)), extensional(recovers.partial(1))
    assert inspect.isgeneratorfunction(real) and list(real()) == [2]
    assert inspect.isasyncgenfunction(real_async) and asyncio.run(drive(real_async())) == [1, 2, "caught", None]


@pytest.mark.parametrize(("kind", "arguments"), [(staticmethod, 1), (classmethod, 2)])
def test_static_and_class_methods(kind, arguments):
    class Holder:
        count = extensional(intensional(kind(lambda *args: len(args))))

    assert Holder().count(0) == arguments


def test_autospec_and_super_in_a_slotted_class():
    class Base:
        def size(self):
            return 1

    @attrs.define
    class Child(Base):
        @intensional
        def size(self):
            return super().size() + 1

        @extensional
        @intensional
        def plus(self, n):
            return self.size() + n

    child = Child()
    assert child.plus(1) == 3
    with mock.patch.object(Child, "plus", autospec=True) as fake:
        child.plus(5)
    fake.assert_called_once_with(child, 5)


def test_pydantic():
    pydantic = pytest.importorskip("pydantic")
    assert pydantic.validate_call(extensional(scaler(3)))("2") == 13


def test_it_takes_only_a_callable():
    with pytest.raises(UsageError, match="takes a function, not 3"):
        extensional(3)
