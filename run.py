"""Try lagpm from a checkout, with nothing installed but Python.

    python run.py example            count patterns in a generated graph
    python run.py test [OPTION ...]  run the tests; the options go to pytest

The first run installs lagpm and its dependencies into .run/, which is safe to delete.
"""

from __future__ import annotations

import os
import random
import shlex
import subprocess
import sys
from pathlib import Path

ROOT = Path(__file__).resolve().parent
SCRATCH = ROOT / ".run"
ENVIRONMENT = SCRATCH / "venv"
PYTHON = ENVIRONMENT / ("Scripts/python.exe" if os.name == "nt" else "bin/python")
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


def set_up(*, for_tests: bool) -> None:
    """Make the environment, unless it was made for this checkout, Python and pyproject.toml.

    The tests need far more packages than the example, so those are added when first needed.
    """
    if sys.version_info < OLDEST_PYTHON:
        needed, found = ".".join(map(str, OLDEST_PYTHON)), sys.version.split()[0]
        sys.exit(f"lagpm needs Python {needed} or later, and this is {found}. Use a newer one.")
    stamp = ENVIRONMENT / "made-for"
    purpose = os.fsencode(f"{ROOT}\n{sys.version}\n") + (ROOT / "pyproject.toml").read_bytes()
    has_tests = ENVIRONMENT / "has-tests"
    is_made = PYTHON.exists() and stamp.exists() and stamp.read_bytes() == purpose
    if is_made and (has_tests.exists() or not for_tests):
        return
    print(f"Installing lagpm and its dependencies into {ENVIRONMENT}", file=sys.stderr)
    if not is_made and subprocess.call([sys.executable, "-m", "venv", "--clear", ENVIRONMENT]):
        sys.exit("Python could not make a virtual environment, for the reason above.")
    install = ["install", "--quiet", "--disable-pip-version-check", "--editable"]
    install.append(".[test]" if for_tests else ".")
    if subprocess.call([PYTHON, "-m", "pip", *install], cwd=ROOT):
        sys.exit("pip could not install the dependencies, for the reason above.")
    stamp.write_bytes(purpose)
    if for_tests:
        has_tests.touch()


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


def example() -> int:
    (SCRATCH / EXAMPLE_GRAPH).write_text(social_network())
    for command in EXAMPLE_COMMANDS:
        print(f"\n$ lagpm {shlex.join(command)}", flush=True)
        if status := subprocess.call([PYTHON, "-m", "lagpm", *command], cwd=SCRATCH):
            return status
    print(f"\nTo try your own graph: {PYTHON.with_name('lagpm')} count FILE PATTERN")
    return 0


def test(options: list[str]) -> int:
    workers = ["--numprocesses=auto", "--maxprocesses=4", "--dist=worksteal"]
    return subprocess.call([PYTHON, "-m", "pytest", *workers, *options], cwd=ROOT)


def main(arguments: list[str]) -> int:
    if arguments == ["example"]:
        set_up(for_tests=False)
        return example()
    if arguments[:1] == ["test"]:
        set_up(for_tests=True)
        return test(arguments[1:])
    asked = arguments in (["-h"], ["--help"])
    print(__doc__, end="", file=sys.stdout if asked else sys.stderr)
    return 0 if asked else 2


if __name__ == "__main__":
    try:
        sys.exit(main(sys.argv[1:]))
    except KeyboardInterrupt:
        sys.exit(130)
