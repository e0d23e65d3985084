import ast
import importlib.util
import os
import shutil
import subprocess
import sys
import zipfile
from pathlib import Path

import pytest

import lagpm

ROOT = Path(__file__).resolve().parents[1]
# Each folder with the name that it is installed under. A layer imports only those after it.
LAYERS = {"lagpm": "lagpm", "kernels": "lagpm.kernels", "semirings": "lagpm.semirings"}


def sources(folder):
    """Each file of the folder, with the package that holds it."""
    for path in sorted((ROOT / folder).rglob("*.py")):
        yield path, ".".join([LAYERS[folder], *path.relative_to(ROOT / folder).parts[:-1]])


def imports(path, package):
    for node in ast.walk(ast.parse(path.read_bytes())):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            module = importlib.util.resolve_name("." * node.level + (node.module or ""), package)
            yield from (f"{module}.{alias.name}" for alias in node.names)


def within(name, packages):
    return any(f"{name}.".startswith(f"{package}.") for package in packages)


@pytest.mark.parametrize("folder", LAYERS)
def test_imports_run_one_way(folder):
    allowed = list(LAYERS.values())[list(LAYERS).index(folder) :]
    found = [(path, name) for path, package in sources(folder) for name in imports(path, package)]
    assert found
    # The bare names `kernels` and `semirings` would resolve in a checkout, but nowhere else.
    ours = [*LAYERS, "bench", "tests"]
    assert [
        (p, name) for p, name in found if within(name, ours) and not within(name, allowed)
    ] == []


def test_every_package_is_listed_for_the_wheel():
    listed = (ROOT / "pyproject.toml").read_text(encoding="utf-8")
    packages = {package for folder in LAYERS for _, package in sources(folder)}
    assert [package for package in packages if f'    "{package}",' not in listed] == []


def test_public_names():
    public = [name for name in dir(lagpm) if name[0] != "_" and name not in LAYERS]
    assert sorted(lagpm.__all__) == sorted(public)
    errors = [getattr(lagpm, name) for name in public if name.endswith("Error")]
    assert all(issubclass(error, lagpm.LagpmError) for error in errors)
    assert {name for name in public if not name.endswith("Error")} == {
        *("CoreCounts", "Graph", "Orbit", "OutOfReachWarning", "Pattern", "Plan"),
        *("Batch", "Embeddings", "frequent_patterns"),
        *("count_cliques", "count_homomorphisms", "count_motifs", "count_orbits"),
        *("core_counts", "count_pattern", "count_patterns", "local_counts"),
        *("contains_pattern", "find_matches"),
        *("orbit_columns", "plan", "read_graph", "save_matches"),
        *("Estimate", "estimate_local_counts", "estimate_pattern", "estimate_patterns"),
        "worst_case_iterations",
        *("Significance", "motif_significance"),
    }


def test_import_loads_no_heavy_module(tmp_path):
    code = "import sys, lagpm, lagpm._cli; print(*sys.modules)"
    loaded = subprocess.check_output([sys.executable, "-c", code], text=True, cwd=tmp_path).split()
    assert "lagpm" in loaded
    assert not {"cupy", "graphblas", "llvmlite", "networkx", "numba", "tqdm"}.intersection(loaded)


@pytest.mark.slow
def test_wheel_adds_only_lagpm_and_counts_without_a_compiler(tmp_path):
    def run(*command, **options):
        return subprocess.check_output(command, cwd=tmp_path, text=True, **options)

    source = tmp_path / "source"
    shutil.copytree(ROOT, source, ignore=shutil.ignore_patterns(".*", "build", "*.egg-info"))
    run(sys.executable, "-m", "venv", "venv")
    scripts = tmp_path / "venv" / ("Scripts" if os.name == "nt" else "bin")
    run(scripts / "python", "-m", "pip", "wheel", "--no-deps", source)
    shutil.rmtree(source)

    (wheel,) = tmp_path.glob("*.whl")
    with zipfile.ZipFile(wheel) as archive:
        packed = {name for name in archive.namelist() if ".dist-info/" not in name}
    assert packed == {"lagpm/py.typed", "lagpm/kernels/cupy/kernels.cu"} | {
        f"{package.replace('.', '/')}/{path.name}"
        for folder in LAYERS
        for path, package in sources(folder)
    }

    bare = os.environ | {"PATH": str(scripts), "LAGPM_CACHE_DIR": str(tmp_path / "cache")}
    bare.pop("PYTHONPATH", None)
    run(scripts / "python", "-m", "pip", "install", "--only-binary=:all:", wheel, env=bare)
    (tmp_path / "k4.txt").write_text("a b\na c\na d\nb c\nb d\nc d\n")
    for backend in "fused", "graphblas":
        count = run(scripts / "lagpm", "count", "k4.txt", "4-cycle", "--backend", backend, env=bare)
        assert count == "3\n"
