"""The shape of the library: imports point down, with no cycle, and private names stay private."""

import ast
import graphlib
import re
from pathlib import Path

import pytest

import spatlearn as sl

ROOT = Path(__file__).parent.parent
LAYERS = """cli course explore plot report diagnostics cov models results estimators
autocorrelation geostat datasets data weights core""".split()
# The example exam is a user's code, and the package's front door imports from everywhere.
MODULES = {
    ".".join(path.relative_to(ROOT).with_suffix("").parts).removesuffix(".__init__"): ast.parse(
        path.read_text(encoding="utf-8")
    )
    for path in (ROOT / "spatlearn").rglob("*.py")
    if "example_exam" not in path.parts and path.parent / path.stem != ROOT / "spatlearn/__init__"
}
del MODULES["spatlearn.__main__"]
NAMED_TUPLE = {"_replace", "_asdict", "_fields"}


def imports(tree):
    """Every import, those inside functions and under TYPE_CHECKING too."""
    for node in ast.walk(tree):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            assert not node.level, "write imports in full"
            yield from (f"{node.module}.{alias.name}" for alias in node.names)


def package(module):
    return module.split(".")[1]


def is_private(name):
    return name.startswith("_") and not name.endswith("_") and name not in NAMED_TUPLE


def test_imports_point_down_and_only_the_top_layers_draw():
    for module, tree in MODULES.items():
        layer = LAYERS.index(package(module))
        for name in imports(tree):
            if name.startswith("spatlearn.") and name != "spatlearn.__version__":
                assert LAYERS.index(package(name)) >= layer, f"{module} imports {name}"
            if name.startswith(("matplotlib", "ipywidgets")):
                assert layer <= LAYERS.index("plot"), f"{module} imports {name}"


def test_no_import_closes_a_cycle():
    graph = {
        module: {n if n in MODULES else n.rpartition(".")[0] for n in imports(tree)} & {*MODULES}
        for module, tree in MODULES.items()
    }
    assert len(list(graphlib.TopologicalSorter(graph).static_order())) == len(MODULES) > 100


def private_names(tree):
    """Give those that a module defines, and those that it reads from other objects."""
    defined, read = set(), set()
    for node in ast.walk(tree):
        if isinstance(node, ast.FunctionDef | ast.ClassDef):
            defined.add(node.name)
        elif isinstance(node, ast.Name) and isinstance(node.ctx, ast.Store):
            defined.add(node.id)
        elif isinstance(node, ast.Attribute):
            own = isinstance(node.ctx, ast.Store) and getattr(node.value, "id", "") == "self"
            (defined if own else read).add(node.attr)
        elif isinstance(node, ast.keyword) and node.arg:
            read.add(node.arg)
        elif isinstance(node, ast.Call) and getattr(node.func, "id", "").endswith("attr"):
            read.update(arg.value for arg in node.args[1:2] if isinstance(arg, ast.Constant))
    return set(filter(is_private, defined)), set(filter(is_private, read))


@pytest.mark.parametrize("layer", LAYERS)
def test_a_package_reads_no_private_name_of_another(layer):
    own = {module: tree for module, tree in MODULES.items() if package(module) == layer}
    found = {module: private_names(tree) for module, tree in own.items()}
    defined = set().union(*(names for names, _ in found.values()))
    defined |= {"_metadata"}  # pandas asks its subclasses to extend this
    assert own and not {
        module: read - defined for module, (_, read) in found.items() if read - defined
    }
    for module, tree in own.items():
        foreign = (n for n in imports(tree) if not n.startswith(f"spatlearn.{layer}."))
        assert not [name for name in foreign if any(map(is_private, name.split(".")))], module


def test_each_explorer_is_in_the_file_of_its_name():
    for name in (name for name in sl.explore.__all__ if name.islower()):
        assert getattr(sl.explore, name).__module__ == f"spatlearn.explore.{name}"


def test_every_pointer_into_the_source_leads_to_a_file():
    pages = [*ROOT.glob("book/*.*"), *ROOT.glob("docs/*.md"), ROOT / "spatlearn/models/__init__.py"]
    folders = "|".join(["spatlearn", *LAYERS])
    for page in pages:
        for name in re.findall(
            rf"(?<![\w/])(?:{folders})/[a-z_/]+\.py", page.read_text(encoding="utf-8")
        ):
            assert (ROOT / name).exists() or (ROOT / "spatlearn" / name).exists(), (page, name)
