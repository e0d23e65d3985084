"""The hardware, versions and options that a figure was measured with."""

import os
import platform
import subprocess
from contextlib import suppress
from importlib import metadata
from pathlib import Path
from typing import Any

import lagpm

from .data import Run

_PACKAGES = (
    *("numpy", "scipy", "llvmlite", "python-graphblas", "suitesparse-graphblas"),
    *("pyarrow", "duckdb", "distributed", "igraph", "orbitsi", "rustworkx", "networkx"),
)


def describe(run: Run) -> dict[str, Any]:
    versions = {"Python": platform.python_version()}
    for package in _PACKAGES:
        with suppress(metadata.PackageNotFoundError):
            versions[package] = metadata.version(package)
    options = {
        "--generated": "" if run.data is None else None,
        "--graphs": run.graphs and " ".join(run.graphs),
        "--size": None if run.size == 1 else run.size,
        "--edges": None if run.edges == run.sized(Run.edges) else run.edges,
        "--limit": run.limit,
    }
    return {
        "lagpm": lagpm.__version__,
        "commit": _commit(Path(lagpm.__file__).parents[1]),
        "baseline": run.baseline and (_commit(run.baseline) or "unknown commit"),
        "processor": _processor(),
        "cores": os.cpu_count(),
        "memory, GB": round(os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE") / 1e9),
        "system": f"{platform.system()} {platform.machine()}",
        "threads": run.threads,
        "versions": versions,
        "peers": {
            peer: _commit(root) or "unknown commit" for peer, root in run.peer_paths.items() if root
        },
        "options": " ".join(f"{k} {v}".strip() for k, v in options.items() if v is not None),
    }


def _commit(root: Path) -> str | None:
    if (root / ".git").exists():
        with suppress(OSError, subprocess.CalledProcessError):
            command = "git", "-C", root, "rev-parse", "--short", "HEAD"
            return subprocess.check_output(command, text=True, stderr=subprocess.DEVNULL).strip()
    return None


def _processor() -> str:
    info = Path("/proc/cpuinfo")
    for line in info.read_text().splitlines() if info.exists() else []:
        if line.startswith("model name"):
            return line.partition(":")[2].strip()
    return platform.processor() or platform.machine()
