"""Data flows one way, and the pages and the command hold no statistics and touch nothing private."""

import ast
import subprocess
import sys
from collections import defaultdict
from graphlib import TopologicalSorter
from importlib.util import resolve_name

import pytest
from helpers import ROOT

LAYERS = [
    "_base",
    "_data",
    "_reading",
    "models",
    "_simulators",
    "_stats",
    "_procedures",
    "_present",
    "_figures",
    "_diagnostics",
    "_jobs",
    "_decide",
    "_analyses",
    "_lab",
    "_studies",
    "_documents",
    "_dashboard",
    "_cli",
    "examples",
]
DRAWING = {
    "plotly": {"_base", "_figures", "_diagnostics", "_jobs", "_documents", "_dashboard"},
    "streamlit": {"_cli", "_dashboard"},
}
MODULES = {
    ".".join(path.relative_to(ROOT).with_suffix("").parts).removesuffix(".__init__"): path
    for path in (ROOT / "cvrs_core").glob("*/**/*.py")
}
PAGES = [ROOT / "app.py", *sorted((ROOT / "pages").glob("*.py"))]


def nodes(path):
    return ast.walk(ast.parse(path.read_text(encoding="utf-8")))


def imports(path):
    """Lists what a file imports: also inside functions, under TYPE_CHECKING, and by a name in a string."""
    for node in nodes(path):
        if isinstance(node, ast.ImportFrom):
            assert not node.level, f"{path} has a relative import"
            for alias in node.names:
                yield inner if (inner := f"{node.module}.{alias.name}") in MODULES else node.module
        elif isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.Call) and ast.unparse(node.func).endswith(("import_module", "__import__")):
            for part in (part for argument in node.args for part in ast.walk(argument)):
                if isinstance(part, ast.Constant) and str(part.value).startswith(("cvrs_core", ".")):
                    yield resolve_name(part.value, f"cvrs_core.{path.parent.name}").rstrip(".")


def layer_of(module):
    """The package's own names lead to every layer that the examples follow."""
    return max(
        (one for one in LAYERS if f"{module}.".startswith(f"cvrs_core.{one}.")), key=len, default="examples"
    )


def test_each_layer_imports_only_earlier_ones():
    assert {layer_of(name) for name in MODULES} == set(LAYERS)
    for name, path in MODULES.items():
        layer = layer_of(name)
        assert name.startswith(f"cvrs_core.{layer}"), f"{path} is in no layer"
        for module in imports(path):
            package = module.split(".")[0]
            assert layer in DRAWING.get(package, {layer}), f"{path} imports {module}"
            if package == "cvrs_core":
                assert LAYERS.index(layer_of(module)) <= LAYERS.index(layer), f"{path} imports {module}"


@pytest.mark.parametrize(
    "code",
    [
        "import_module('cvrs_core._figures.grid')",
        "importlib.import_module(f'cvrs_core._figures.{name}')",
        "import_module('.._figures.grid', __package__)",
        "__import__('cvrs_core._figures.grid')",
    ],
)
def test_an_import_by_name_is_seen(code, tmp_path):
    (path := tmp_path / "log.py").write_text(code, encoding="utf-8")
    assert [layer_of(module) for module in imports(path)] == ["_figures"]


def test_a_class_name_has_one_meaning():
    """A leading underscore makes no other name. No two released classes share one, so none is excused."""
    places = defaultdict(list)
    for name, path in MODULES.items():
        for node in nodes(path):
            if isinstance(node, ast.ClassDef):
                places[node.name.lstrip("_")].append(name)
    assert "Decision" in places
    assert not {name: modules for name, modules in places.items() if len(modules) > 1}


def test_no_module_imports_itself_in_a_circle():
    graph = {name: set(imports(path)) & MODULES.keys() for name, path in MODULES.items()}
    assert len(list(TopologicalSorter(graph).static_order())) == len(MODULES)


def names_touched(node):
    match node:
        case ast.Attribute(attr=name) | ast.keyword(arg=str(name)):
            yield name
        case ast.Call(func=ast.Name(id="getattr" | "setattr" | "hasattr"), args=[_, ast.Constant(name), *_]):
            yield name
        case ast.ImportFrom():
            yield from (alias.name for alias in node.names)


def test_the_pages_and_the_command_touch_nothing_private():
    fronts = [path for name, path in MODULES.items() if name.split(".")[1] in ("_cli", "_dashboard")]
    assert fronts
    assert not [
        f"{path.name}:{node.lineno} {name}"
        for path in [*fronts, *PAGES]
        for node in nodes(path)
        for name in names_touched(node)
        if name.startswith("_") and not name.endswith("__")
    ]


@pytest.mark.parametrize("path", PAGES, ids=lambda path: path.name)
def test_pages_hold_no_statistics(path):
    forbidden = ("numpy", "scipy", "math", "cvrs_core._stats")
    assert not [module for module in imports(path) if module.startswith(forbidden)]


def test_the_statistics_load_no_drawing_library():
    code = (
        "import sys; from cvrs_core._cli.main import main;"
        "main(['select', '--model', 'queue', '--delta', '1']);"
        "sys.exit(', '.join({'streamlit', 'plotly', 'scipy.stats'} & set(sys.modules)) or 0)"
    )
    finished = subprocess.run([sys.executable, "-c", code], cwd=ROOT, capture_output=True, encoding="utf-8")
    assert finished.returncode == 0, finished.stderr
