"""Imports run one way. Those inside functions or only for types count like any other."""

import ast
import graphlib
import importlib.util
import re
from pathlib import Path

import pytest

from lagpm.kernels.common.prices import BACKENDS

ROOT = Path(__file__).resolve().parents[1]
# Each folder with the name that it is installed under.
FOLDERS = {"lagpm": "lagpm", "kernels": "lagpm.kernels", "semirings": "lagpm.semirings"}
# A package imports only those of earlier rows. docs/developing.md draws the same.
ORDER = [
    ["_util"],
    ["semirings"],
    ["kernels.storage"],
    ["kernels.ir"],
    ["kernels.common"],
    ["kernels.batch"],
    ["kernels.graphblas", "kernels.cupy", "kernels.fused"],
    ["_pattern"],
    ["_io"],
    ["_graph"],
    ["_planner"],
    ["_runtime"],
    ["_results"],
    ["_counting"],
    ["_estimation", "_mining", "_significance"],
    ["_cli", "_compat"],
]
ROW = {f"lagpm.{package}": row for row, packages in enumerate(ORDER) for package in packages}

# Everything else reaches a back end by its name, through the scheduler.
TIED_TO_A_BACK_END = {
    ("lagpm._counting.formulas", "fused"),  # long columns of formulas have a compiled loop
    ("lagpm._counting.local_on_device", "cupy"),  # it keeps results in the arrays of a device
    ("lagpm._io.native", "fused"),  # loading has compiled loops for large inputs
    ("lagpm._io.prepare_on_device", "cupy"),  # it ranks a graph that is on a device already
    ("lagpm._significance.null_models", "fused"),  # swapping edges is always compiled
    ("lagpm._significance.sampling", "fused"),
}


def modules():
    """Each source file, by the name that it is installed under."""
    for folder, package in FOLDERS.items():
        for path in sorted((ROOT / folder).rglob("*.py")):
            parts = path.relative_to(ROOT / folder).with_suffix("").parts
            yield ".".join([package, *parts]).removesuffix(".__init__"), path


MODULES = dict(modules())


def imported_by(name, tree):
    package = name if MODULES[name].stem == "__init__" else name.rpartition(".")[0]
    for node in ast.walk(tree):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            module = importlib.util.resolve_name("." * node.level + (node.module or ""), package)
            members = (f"{module}.{alias.name}" for alias in node.names)
            yield from (member if member in MODULES else module for member in members)


@pytest.fixture(scope="module")
def trees():
    return {name: ast.parse(path.read_bytes()) for name, path in MODULES.items()}


@pytest.fixture(scope="module")
def imports(trees):
    return {(name, used) for name in trees for used in imported_by(name, trees[name])}


def within(name, *packages):
    return any(f"{name}.".startswith(f"{package}.") for package in packages)


def package_of(name):
    return next((package for package in ROW if within(name, package)), None)


def test_every_module_has_its_place_in_the_order():
    homeless = {name for name in MODULES if package_of(name) is None}
    assert homeless == {"lagpm", "lagpm.__main__", "lagpm.kernels"}


def test_a_package_imports_only_earlier_ones(imports):
    placed = [(a, b) for a, b in imports if package_of(a) and package_of(b)]
    across = [(a, b) for a, b in placed if package_of(a) != package_of(b)]
    assert len(across) > 100
    assert [(a, b) for a, b in across if ROW[package_of(b)] >= ROW[package_of(a)]] == []
    # These names would resolve in a checkout, but nowhere else.
    assert [(a, b) for a, b in imports if within(b, "kernels", "semirings", "bench", "tests")] == []


def test_every_package_is_installed():
    listed = re.search(r"(?s)\npackages = \[(.*?)\]", (ROOT / "pyproject.toml").read_text())[1]
    packages = {name for name, path in MODULES.items() if path.stem == "__init__"}
    assert set(re.findall(r'"(.*)"', listed)) == packages


def test_nothing_else_imports_a_back_end(imports):
    tied = {
        (name, backend)
        for name, used in imports
        for backend in BACKENDS
        if within(used, f"lagpm.kernels.{backend}") and not within(name, f"lagpm.kernels.{backend}")
    }
    assert tied - TIED_TO_A_BACK_END == set()
    assert ("lagpm._significance.sampling", "fused") in tied


def test_the_planner_knows_no_back_end(trees):
    planner = [name for name in trees if within(name, "lagpm._planner")]
    assert planner
    for name in planner:
        texts = [node.value for node in ast.walk(trees[name]) if isinstance(node, ast.Constant)]
        assert [text for text in texts if text in BACKENDS] == [], name


def test_imports_make_no_cycle(trees):
    uses = {name: MODULES.keys() & imported_by(name, trees[name]) for name in trees}
    graphlib.TopologicalSorter(uses).prepare()  # its CycleError names the modules


def test_only_graph_and_pattern_read_their_private_fields(trees):
    readers = {
        name
        for name, tree in trees.items()
        for node in ast.walk(tree)
        if isinstance(node, ast.Attribute) and node.attr == "_data"
        if ast.unparse(node.value) != "self"
    }
    assert readers == {"lagpm._graph.graph", "lagpm._pattern.pattern"}
