"""The package's tree tells the truth: imports run down the floors, in no circle, and change no other module."""

import ast
import graphlib
import importlib
import pickle
import pickletools
from pathlib import Path

import pytest

import intensional
from intensional import _former, _names, errors
from tests.stored import names

PACKAGE = Path(intensional.__file__).parent
FLOORS = ["errors", "_names", "_former", "native", "values", "core", "monads", "fingerprints", "transport", "search"]
FLOORS += ["cache", "mypy", "calculi"]
PUBLIC = {"intensional", "intensional.monads", "intensional.search"}
TREES = {
    ".".join(["intensional", *path.relative_to(PACKAGE).with_suffix("").parts]).removesuffix(".__init__"): ast.parse(
        path.read_text("utf-8")
    )
    for path in PACKAGE.rglob("*.py")
}


def imports_in(node, for_types=True):
    """The package's modules that are imported anywhere in `node`, inside functions too."""
    if isinstance(node, ast.ImportFrom):
        assert node.level == 0
        found = {name if (name := f"{node.module}.{a.name}") in TREES else node.module for a in node.names}
    else:
        found = {alias.name for alias in node.names} if isinstance(node, ast.Import) else set()
    is_for_types = isinstance(node, ast.If) and ast.unparse(node.test) == "TYPE_CHECKING"
    for child in node.orelse if is_for_types and not for_types else ast.iter_child_nodes(node):
        found |= imports_in(child, for_types)
    return found & TREES.keys()


def floor(module):
    return FLOORS.index(module.split(".")[1]) if "." in module else len(FLOORS)


def test_imports_run_down_and_nothing_imports_the_plugin_or_the_calculi():
    pairs = [(module, other) for module, tree in TREES.items() for other in imports_in(tree)]
    assert [(a, b) for a, b in pairs if floor(b) > floor(a)] == []
    assert [(a, b) for a, b in pairs if floor(b) >= FLOORS.index("mypy") and floor(a) != floor(b)] == []


def test_there_is_no_circle():
    graph = {module: imports_in(tree, for_types=False) for module, tree in TREES.items()}
    assert len(list(graphlib.TopologicalSorter(graph).static_order())) == len(TREES)


def test_loading_the_upper_floors_changes_no_class_below(python):
    source = """
        import copyreg, importlib, sys
        def classes():
            modules = [module for name, module in list(sys.modules.items()) if name.startswith("intensional")]
            found = {{v for module in modules for v in vars(module).values() if isinstance(v, type)}}
            # Dask registers a reducer for every exception.
            ours = [cls for cls in found if "intensional" in cls.__module__ and not issubclass(cls, Exception)]
            return {{cls: (dict(vars(cls)), copyreg.dispatch_table.get(cls)) for cls in ours}}
        for name in {}:
            before = classes()
            importlib.import_module(name)
            after = classes()
            print(*(f"{{name}} changes {{cls}}" for cls in before if before[cls] != after[cls]), end="")
    """
    runtime = [name for name in sorted(TREES, key=floor) if floor(name) < FLOORS.index("mypy")]
    assert python(source.format(["intensional", *runtime])) == ""


def test_decorating_loads_only_the_lowest_floors(python):
    source = """
        import sys
        before = set(sys.modules)
        import intensional
        RATE = 2
        assert {intensional.intensional(lambda: RATE): 1}.popitem()[0]() == 2
        loaded = set(sys.modules) - before
        print(*sorted({name.split(".")[1] for name in loaded if name.startswith("intensional.")}))
        print(loaded & {"dataclasses", "inspect", "pickle"})
        print(set(intensional.__all__) <= set(dir(intensional)), intensional.monads.Just(1))
    """
    assert python(source).splitlines() == ["_former _names core errors native values", "set()", "True Just(1)"]


def test_an_unknown_name_is_an_attribute_error():
    for module in (intensional, _names):
        with pytest.raises(AttributeError, match="nothing"):
            module.nothing


@pytest.mark.parametrize("error", [e for e in vars(errors).values() if type(e) is type], ids=lambda e: e.__name__)
def test_an_error_prints_under_the_name_that_catches_it(error):
    package = importlib.import_module(error.__module__)
    assert error.__name__ in package.__all__ and getattr(package, error.__name__) is error


def test_every_error_is_in_one_module():
    bases = [(name, base) for name, tree in TREES.items() for n in ast.walk(tree) for base in getattr(n, "bases", ())]
    assert {name for name, base in bases if ast.unparse(base).endswith("Error")} == {"intensional.errors"}


def test_both_tables_of_names_lead_to_definitions():
    for name in _names._HOME_OF:
        assert getattr(_names, name) is not None
    marked = {name for module, name in _names._origins if module == _names.__name__}
    assert marked <= _names._HOME_OF.keys()
    for module, name in _former._DEFINITIONS:
        assert _former.stored_name_of(getattr(importlib.import_module(module), name)) == (module, name)


def test_new_pickles_import_only_public_packages_and_the_stable_module():
    values = names.values() | names.unequal_values()
    # A method that is taken from its class has no other name.
    data = pickle.dumps([value for name, value in values.items() if not name.startswith("methods")], protocol=2)
    imported = {argument.split()[0] for op, argument, _ in pickletools.genops(data) if op.name == "GLOBAL"}
    assert {name for name in imported if _names.is_ours(name)} == {*PUBLIC, _names.__name__}
