"""Imports point down the layers, never up."""

import ast
import graphlib
from importlib.util import resolve_name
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
FRONT_ENDS = ["_ensemble", "_combiner", "_estimator", "_tables", "plot"]
# The first is the start of every private module of the rules.
FORMULAS = (
    "skhedge.rules._",
    "skhedge._aggregation.blend.",
    "skhedge._aggregation.round.stacking.",
)
RULE_BY_NAME = "skhedge.rules._rule.as_rule"  # it only reads an argument


def imports_in(source, package):
    """Full names, also for relative imports."""
    for node in ast.walk(ast.parse(source)):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            origin = resolve_name("." * node.level + (node.module or ""), package)
            yield from (f"{origin}.{alias.name}" for alias in node.names)


def imports_of(module):
    package = ".".join(["skhedge", *module.parent.parts])
    return imports_in((ROOT / module).read_text(encoding="utf-8"), package)


def formulas_among(names):
    return [name for name in names if f"{name}.".startswith(FORMULAS) and name != RULE_BY_NAME]


def test_imports_point_down():
    for module in MODULES:
        layer = module.parts[0].removesuffix(".py")
        used = {name.split(".")[1] for name in imports_of(module) if name.startswith("skhedge.")}
        assert used <= MAY_IMPORT[layer] | BASICS | {layer}, module


@pytest.mark.parametrize("layer", FRONT_ENDS)
def test_front_ends_know_no_weight_formula(layer):
    modules = [module for module in MODULES if module.parts[0] == layer]
    assert modules
    for module in modules:
        assert not formulas_among(imports_of(module)), module


@pytest.mark.parametrize(
    "source",
    [
        "from skhedge.rules._flipflop import FlipFlopState",
        "from skhedge.rules import _state",
        "from skhedge._aggregation.blend.mode import POOLED",
        "from skhedge._aggregation import blend",
        "import skhedge._aggregation.blend.skill as skill",
        "from skhedge._aggregation.round.stacking import RIDGE",
        "from skhedge._aggregation.round import row, stacking",
        "from .._aggregation.blend.mode import POOLED",
        "from .._aggregation.round import stacking",
        "from ..rules._state import normalise",
        "def late():\n    from .._aggregation import blend",
    ],
)
def test_an_import_of_a_formula_is_caught(source):
    assert len(formulas_among(imports_in(source, "skhedge._tables"))) == 1


def test_other_imports_are_let_through():
    source = "from ..rules import Rule\nfrom . import best_blend\nfrom .._aggregation import loop"
    names = [*imports_in(source, "skhedge._tables")]
    assert names == [
        "skhedge.rules.Rule",
        "skhedge._tables.best_blend",
        "skhedge._aggregation.loop",
    ]
    assert not formulas_among(names)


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
