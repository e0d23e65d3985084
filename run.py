"""Try lagpm from a checkout, with nothing installed but Python.

    python run.py example              count patterns in a generated graph
    python run.py test [OPTION ...]    run the tests; the options go to pytest
    python run.py cuda [OPTION ...]    the same, with 600 MB of CUDA libraries to check GPU code
    python run.py oldest [OPTION ...]  the same, with the oldest dependencies that are allowed

The first run installs lagpm and its dependencies into .run/, which is safe to delete.
"""

from __future__ import annotations

import os
import random
import re
import shlex
import subprocess
import sys
from collections.abc import Sequence
from pathlib import Path

ROOT = Path(__file__).resolve().parent
SCRATCH = ROOT / ".run"
OLDEST_PYTHON = (3, 10)

EXAMPLE_GRAPH = "example.txt"
EXAMPLE_COMMANDS = [
    ["info", EXAMPLE_GRAPH],
    ["count", EXAMPLE_GRAPH, "triangle"],
    ["count", EXAMPLE_GRAPH, "a-b b-c c-d d-a", "--induced"],
    ["count", EXAMPLE_GRAPH, "12-star"],
    ["motifs", EXAMPLE_GRAPH, "4"],
    ["cliques", EXAMPLE_GRAPH],
    ["plan", EXAMPLE_GRAPH, "diamond"],
]


def set_up(name: str, extras: str = "", pins: Sequence[str] = ()) -> Path:
    """The Python of the environment `name`, with the checkout and its `extras` installed.

    An environment is kept for as long as the checkout's place, Python and pyproject.toml stay.
    """
    if sys.version_info < OLDEST_PYTHON:
        needed, found = ".".join(map(str, OLDEST_PYTHON)), sys.version.split()[0]
        sys.exit(f"lagpm needs Python {needed} or later, and this is {found}. Use a newer one.")
    environment = SCRATCH / name
    python = environment / ("Scripts/python.exe" if os.name == "nt" else "bin/python")
    stamp, has_extras = environment / "made-for", environment / f"has{extras}"
    purpose = os.fsencode(f"{ROOT}\n{sys.version}\n") + (ROOT / "pyproject.toml").read_bytes()
    is_made = python.exists() and stamp.exists() and stamp.read_bytes() == purpose
    if is_made and (has_extras.exists() or not extras):
        return python
    print(f"Installing lagpm and its dependencies into {environment}", file=sys.stderr)
    if not is_made and subprocess.call([sys.executable, "-m", "venv", "--clear", environment]):
        sys.exit("Python could not make a virtual environment, for the reason above.")
    install = ["install", "--quiet", "--disable-pip-version-check", "--editable", f".{extras}"]
    if subprocess.call([python, "-m", "pip", *install, *pins], cwd=ROOT):
        sys.exit("pip could not install the dependencies, for the reason above.")
    stamp.write_bytes(purpose)
    has_extras.touch()
    return python


def oldest_versions() -> list[str]:
    """Each lower bound in pyproject.toml as a pin.

    CuPy needs a newer numpy, and the peers of the benchmarks are no dependencies.
    """
    project = (ROOT / "pyproject.toml").read_text(encoding="utf-8").partition("[project]")[2]
    project = re.sub(r"(?s)\nbench = .*?\]\n", "\n", project)
    bounds = re.findall(r'"([\w-]+)>=([\d.]+)', project)
    return [f"{name}=={version}" for name, version in bounds if not name.startswith("cupy")]


def social_network(n_vertices: int = 20_000, n_friends: int = 6) -> str:
    """An edge list with hubs and triangles: each newcomer befriends someone and their friends."""
    rng = random.Random(0)
    friends = [[1], [0]]
    ends = [0, 1]
    for newcomer in range(2, n_vertices):
        host = rng.choice(ends)
        chosen = sorted({host, *rng.choices(friends[host], k=n_friends - 1)})
        friends.append(chosen)
        for friend in chosen:
            friends[friend].append(newcomer)
            ends += friend, newcomer
    return "".join(f"{ends[i]} {ends[i + 1]}\n" for i in range(0, len(ends), 2))


def example(python: Path) -> int:
    (SCRATCH / EXAMPLE_GRAPH).write_text(social_network())
    for command in EXAMPLE_COMMANDS:
        print(f"\n$ lagpm {shlex.join(command)}", flush=True)
        if status := subprocess.call([python, "-m", "lagpm", *command], cwd=SCRATCH):
            return status
    print(f"\nTo try your own graph: {python.with_name('lagpm')} count FILE PATTERN")
    return 0


def test(python: Path, options: list[str]) -> int:
    workers = ["--numprocesses=auto", "--maxprocesses=4", "--dist=worksteal"]
    # The tests start many interpreters. None should compile the source again, or start a
    # pool of BLAS threads that spin on the other workers' cores.
    variables = {"OPENBLAS_NUM_THREADS": "1", **os.environ, "PYTHONDONTWRITEBYTECODE": ""}
    return subprocess.call([python, "-m", "pytest", *workers, *options], cwd=ROOT, env=variables)


def main(arguments: list[str]) -> int:
    if arguments == ["example"]:
        return example(set_up("venv"))
    if arguments[:1] == ["test"]:
        return test(set_up("venv", "[test]"), arguments[1:])
    if arguments[:1] == ["cuda"]:
        return test(set_up("venv", "[test,test-cuda]"), arguments[1:])
    if arguments[:1] == ["oldest"]:
        return test(set_up("oldest", pins=oldest_versions()), arguments[1:])
    asked = arguments in (["-h"], ["--help"])
    print(__doc__, end="", file=sys.stdout if asked else sys.stderr)
    return 0 if asked else 2


if __name__ == "__main__":
    try:
        sys.exit(main(sys.argv[1:]))
    except KeyboardInterrupt:
        sys.exit(130)
