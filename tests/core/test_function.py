"""An intensional function is still a Python function."""

import asyncio
import copy
import functools
import inspect
import pickle
import typing
import weakref

import pytest

import intensional as library
from intensional import Eq, Function, Hash, Ord, explain, intensional
from tests.samples import Box, adder, holding

OFFSET = 1


@intensional
def documented(x: int, /, y: "float" = 2.0, *rest, key: str = "k") -> int:
    """Some words."""
    return x + OFFSET


def test_it_keeps_its_name_docstring_and_signature():
    assert (documented.__name__, documented.__doc__, documented.__module__) == ("documented", "Some words.", __name__)
    assert str(inspect.signature(documented)) == "(x: int, /, y: 'float' = 2.0, *rest, key: str = 'k') -> int"
    assert typing.get_type_hints(documented)["y"] is float and "Some words" in inspect.getsource(documented)
    assert adder(1).__doc__ is None and adder(1).__annotations__ == {} and not hasattr(documented, "other")


def test_annotations_belong_to_each_function():
    def make(cls):
        @intensional
        def f(x: cls):
            pass

        return f

    assert [make(cls).__annotations__ for cls in (int, str, int)] == [{"x": int}, {"x": str}, {"x": int}]


def test_it_works_inside_and_outside_functools_wraps():
    def logged(fn):
        @intensional
        @functools.wraps(fn)
        def wrapper(*args):
            return fn(*args)

        return wrapper

    assert logged(documented) == logged(documented) and logged(documented)(1) == 2
    assert logged(documented).__doc__ == functools.cache(documented).__doc__ == "Some words."
    assert inspect.signature(logged(documented)) == inspect.signature(documented)


def test_it_works_as_every_kind_of_method():
    class Parent:
        def name(self):
            return "parent"

    class Child(Parent):
        @intensional(Ord)
        def name(self):
            return super().name() + str(OFFSET)

        @classmethod
        @intensional
        def outer(cls):
            return cls

        @intensional
        @staticmethod
        def inner(x):
            return x

        size = property(intensional(lambda self: 3))

    child = Child()
    assert (child.name(), child.outer(), child.inner(2), child.size) == ("parent1", Child, 2, 3)


def test_generators_and_coroutines_are_recognised():
    @intensional
    def numbers():
        yield OFFSET

    @intensional
    async def later(x):
        return x + OFFSET

    assert inspect.isgeneratorfunction(numbers) and list(numbers()) == [1]
    assert inspect.iscoroutinefunction(later.partial(1)) and asyncio.run(later.partial(1)()) == 2


def test_it_can_be_copied_weakly_referenced_and_pickled():
    f = adder(1)
    assert copy.copy(f) == copy.deepcopy([f])[0] == f and weakref.ref(f)() is f
    assert [pickle.loads(pickle.dumps(x)) for x in (documented, Function, Ord)] == [documented, Function, Ord]


def test_what_it_captured_cannot_be_changed():
    for name in ("label", "closure", "constraint", "__defaults__", "__code__"):
        with pytest.raises(AttributeError):
            setattr(documented, name, None)
    documented.__kwdefaults__["key"] = "changed"
    assert documented.__kwdefaults__ == {"key": "k"}


def test_the_decorator_and_the_class_describe_themselves():
    assert "by_identity" in inspect.signature(intensional).parameters and "decorator" in intensional.__doc__
    assert Function.__module__ == "intensional" and "compares" in Function.__doc__
    assert typing.get_origin(Function[[int], int]) is Function
    assert all(hasattr(library, name) for name in library.__all__)


def test_an_intensional_function_can_take_another_constraint():
    f = intensional(adder(1), Ord)
    assert f == adder(1) and hash(f) == hash(adder(1)) and (f.constraint, adder(1).constraint) == (Ord, Hash)
    with pytest.raises(library.ConstraintError, match="value"):
        intensional(holding([], Eq))
    assert hash(intensional(holding([], Eq), by_identity=["value"])) is not None


def test_repr_shows_the_site_and_the_items():
    line = adder.__code__.co_firstlineno + 1
    assert (
        repr(adder((1, Box("a"))))
        == f"<intensional adder.<locals>.<lambda> at samples.py:{line}: k=(1, Box(content='a'))>"
    )
    assert len(repr(holding((10**5000, "x" * 10**6, tuple(range(10**5)))))) < 500


@pytest.mark.parametrize(
    ("a", "b", "text"),
    [
        (Box((0, 1)), Box((0, 2)), "value.content[1]: 1 differs from 2"),
        ({"k": [1]}, {"k": [1, 2]}, "value['k'].<length>: 1 differs from 2"),
        (adder(1), adder(True), "value.k: 1 is an int, and True is a bool"),
        (adder(1), holding(1), "value: the labels differ: adder"),
        (object(), object(), "compared by identity"),
    ],
)
def test_explain_gives_the_path_and_the_reason(a, b, text):
    assert text in explain(holding(a, Eq), holding(b, Eq))


def test_the_switch_turns_the_accelerator_off(python):
    assert python("import intensional; print(intensional.NATIVE)", INTENSIONAL_PURE="1") == "False"


def test_importing_loads_no_third_party_module(python):
    source = """
        import sys
        before = set(sys.modules)
        import intensional
        print({name.partition(".")[0] for name in set(sys.modules) - before} - sys.stdlib_module_names)
    """
    assert python(source) == "{'intensional'}"


def test_implicit_class_methods_work():
    class Parent:
        @intensional
        def __init_subclass__(cls):
            cls.marked = cls.__name__

    class Child(Parent):
        pass

    assert Child.marked == "Child"


def test_annotations_can_be_added():
    f = intensional(lambda x, y: x)
    f.__annotations__["x"] = int
    assert str(inspect.signature(f)) == "(x: int, y)" and typing.get_type_hints(documented.partial(1))["y"] is float
