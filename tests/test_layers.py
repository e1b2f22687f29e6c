"""Imports point down the layers, never up."""

import ast
import graphlib
from pathlib import Path

import pytest

import skhedge

ROOT = Path(skhedge.__file__).parent
BASICS = {"_inputs", "_kernels", "_storage", "_foreign", "_typing", "_docstrings"}
CORE = {"rules", "losses", "_aggregation"}
MAY_IMPORT = {
    "datasets": set(),
    "rules": set(),
    "losses": set(),
    "_aggregation": CORE,
    "_members": set(),
    "_estimator": CORE,
    "_ensemble": CORE | {"_estimator", "_members", "_refit"},
    "_refit": {"_estimator", "_members"},
    "_combiner": CORE | {"_estimator"},
    "_tables": CORE,
    "plot": CORE | {"_estimator", "_tables"},
} | {name: set() for name in BASICS}
MODULES = sorted(
    path.relative_to(ROOT) for path in ROOT.rglob("*.py") if path != ROOT / "__init__.py"
)


def imports_of(module):
    for node in ast.walk(ast.parse((ROOT / module).read_text(encoding="utf-8"))):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            yield from (f"{node.module}.{alias.name}" for alias in node.names)


def test_imports_point_down():
    for module in MODULES:
        layer = module.parts[0].removesuffix(".py")
        used = {name.split(".")[1] for name in imports_of(module) if name.startswith("skhedge.")}
        assert used <= MAY_IMPORT[layer] | BASICS | {layer}, module


@pytest.mark.parametrize("layer", ["_ensemble", "_tables", "plot"])
def test_front_ends_know_no_weight_formula(layer):
    used = {name for module in MODULES if module.parts[0] == layer for name in imports_of(module)}
    assert not [name for name in used if name.startswith("skhedge.rules._")]


def test_nothing_private_is_imported_from_scikit_learn():
    used = {name for module in MODULES for name in imports_of(module)}
    assert not [name for name in used if name.startswith("sklearn") and "._" in name]


def test_no_import_circle():
    names = {"skhedge." + ".".join(module.with_suffix("").parts): module for module in MODULES}
    graph = {
        name: {used.rpartition(".")[0] for used in imports_of(module)} & names.keys()
        for name, module in names.items()
    }
    assert len(list(graphlib.TopologicalSorter(graph).static_order())) == len(names)
