"""The shape of the source tree. lint-imports checks the order of the Python packages."""

import ast
import re
from graphlib import TopologicalSorter
from pathlib import Path

import pytest

ROOT = Path(__file__).parent.parent
CPP_LAYERS = ["base", "text", "numeric", "panel", "expression", "measure", "regression", "gmm"]
CPP_MODELS = [
    "embodied",
    "production",
    "models",
    "diagnostics",
]  # above every layer, and apart from one another


def includes(folder):
    for path in sorted((ROOT / folder).rglob("*.?pp")):
        for name in re.findall(r'^#include "(.*)"', path.read_text(encoding="utf-8"), re.MULTILINE):
            yield path.name, name


def test_every_cpp_source_is_in_a_layer():
    assert {path.name for path in (ROOT / "cpp/src").iterdir()} == {*CPP_LAYERS, *CPP_MODELS}


@pytest.mark.parametrize("folder", [*CPP_LAYERS, *CPP_MODELS])
def test_a_cpp_folder_includes_only_the_layers_below_it(folder):
    below = CPP_LAYERS[: CPP_LAYERS.index(folder)] if folder in CPP_LAYERS else CPP_LAYERS
    allowed = ("capmetrics", folder, *below)
    assert [
        each for each in includes(f"cpp/src/{folder}") if each[1].split("/")[0] not in allowed
    ] == []


@pytest.mark.parametrize("folder", ["cpp/include", "cpp/bindings"])
def test_nothing_outside_src_includes_from_it(folder):
    assert [
        each for each in includes(folder) if not re.match(r"capmetrics/|\w+\.hpp$", each[1])
    ] == []


def test_no_python_modules_import_one_another_in_a_circle():
    imports = {}
    for path in (ROOT / "python").rglob("*.py"):
        nodes = [
            each
            for each in ast.walk(ast.parse(path.read_text(encoding="utf-8")))
            if isinstance(each, ast.ImportFrom)
        ]
        imports[".".join(path.relative_to(ROOT / "python").with_suffix("").parts)] = {
            name
            for node in nodes
            for each in node.names
            for name in (node.module, f"{node.module}.{each.name}")
        }
    assert set(imports) <= set(TopologicalSorter(imports).static_order())
