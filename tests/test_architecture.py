"""Data flows one way, and pages hold no statistics."""

import ast
import subprocess
import sys

import pytest
from helpers import ROOT

LAYERS = [
    "_base",
    "_replications",
    "_reading",
    "models",
    "_simulators",
    "_estimators",
    "_constants",
    "_procedures",
    "_diagnostics",
    "_results",
    "_analyses",
    "_lab",
    "_working",
    "_plots",
    "_studies",
    "_documents",
    "_cli",
    "_dashboard",
    "examples",
]
DRAWING = {"plotly": {"_plots", "_documents", "_dashboard"}, "streamlit": {"_dashboard"}}


def top_level_imports(path):
    for node in ast.parse(path.read_text(encoding="utf-8")).body:
        if isinstance(node, ast.ImportFrom):
            yield node.module
        elif isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)


def test_each_layer_imports_only_earlier_ones():
    paths = list((ROOT / "cvrs_core").glob("*/**/*.py"))
    assert paths
    for path in paths:
        layer = path.relative_to(ROOT).parts[1]
        for module in top_level_imports(path):
            package, *inner = module.split(".")
            assert layer in DRAWING.get(package, {layer}), f"{path} imports {module}"
            if package == "cvrs_core" and inner:
                assert LAYERS.index(inner[0]) <= LAYERS.index(layer), f"{path} imports {module}"


@pytest.mark.parametrize(
    "path", [ROOT / "app.py", *sorted((ROOT / "pages").glob("*.py"))], ids=lambda path: path.name
)
def test_pages_hold_no_statistics(path):
    forbidden = ("numpy", "scipy", "math", "cvrs_core._estimators", "cvrs_core._constants")
    assert not [module for module in top_level_imports(path) if module.startswith(forbidden)]


def test_the_statistics_load_no_drawing_library():
    code = (
        "import sys; from cvrs_core._cli.main import main;"
        "main(['select', '--model', 'queue', '--delta', '1']);"
        "sys.exit(', '.join({'streamlit', 'plotly', 'scipy.stats'} & set(sys.modules)) or 0)"
    )
    finished = subprocess.run([sys.executable, "-c", code], cwd=ROOT, capture_output=True, encoding="utf-8")
    assert finished.returncode == 0, finished.stderr
