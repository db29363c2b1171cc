"""Data flows one way, and the pages and the command hold no statistics and touch nothing private."""

import ast
import subprocess
import sys
from graphlib import TopologicalSorter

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
    "plotly": {"_figures", "_diagnostics", "_jobs", "_documents", "_dashboard"},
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
    """Wherever they stand: also inside functions and under TYPE_CHECKING."""
    for node in nodes(path):
        if isinstance(node, ast.ImportFrom):
            assert not node.level, f"{path} has a relative import"
            for alias in node.names:
                yield inner if (inner := f"{node.module}.{alias.name}") in MODULES else node.module
        elif isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)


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
