"""The rules of docs/architecture.md: imports point one way, and each state has one owner."""

import ast
from dataclasses import fields
from pathlib import Path

import pytest

from spinmbh.entry_points import installed
from spinmbh.search.fit.candidate import Candidate

PACKAGE = Path(__file__).parents[2] / "src" / "spinmbh"
LAYERS = [
    "cli", "report", "io", "posterior", "paper", "search", "families", "fitting", "mcmc",
    "parallel", "ga", "likelihood", "data", "model", "_core",
]  # fmt: skip


def nodes(layer, kind):
    for path in sorted((PACKAGE / layer).rglob("*.py")):
        name = path.relative_to(PACKAGE / layer).with_suffix("").as_posix()
        tree = ast.parse(path.read_text(encoding="utf-8"))
        yield from ((name, node) for node in ast.walk(tree) if isinstance(node, kind))


@pytest.mark.parametrize("layer", LAYERS)
def test_no_layer_imports_one_above_it(layer):
    above = tuple(f"spinmbh.{other}." for other in LAYERS[: LAYERS.index(layer)])
    upward = [n for n, node in nodes(layer, ast.ImportFrom) if f"{node.module}.".startswith(above)]
    assert upward == []


@pytest.mark.parametrize("layer", ["search", "posterior"])
def test_the_search_and_the_posterior_know_no_family(layer):
    folders = [path.name for path in (PACKAGE / "families").iterdir() if path.is_dir()]
    own = tuple(f"spinmbh.families.{folder}" for folder in folders)
    imported = [
        (name, f"{node.module}.{alias.name}")
        for name, node in nodes(layer, ast.ImportFrom)
        for alias in node.names
    ]
    assert [pair for pair in imported if pair[1].startswith(own) or pair[1].endswith("MLDC")] == []
    waveforms = installed("spinmbh.waveforms")
    assert [name for name, node in nodes(layer, ast.Constant) if node.value in waveforms] == []


@pytest.mark.parametrize(
    ("method", "owners"),
    [
        ("exchange", {"fit/sources", "glitches/removal"}),
        ("gate", {"glitches/removal"}),
        ("use_noise", {"noise"}),
        ("take_solution", {"fit/sources"}),
    ],
)
def test_each_part_of_the_residual_has_one_owner(method, owners):
    callers = {name for name, node in nodes("search", ast.Attribute) if node.attr == method}
    assert callers == owners


def test_only_a_candidates_own_methods_change_it():
    names = {field.name for field in fields(Candidate)}
    writers = [
        (name, ast.unparse(node))
        for name, node in nodes("search", ast.Attribute)
        if isinstance(node.ctx, ast.Store) and node.attr in names
        if ast.unparse(node.value) not in ("self", "search")
    ]
    assert writers == []
