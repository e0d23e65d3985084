"""Running the examples of a page of the manual, in order, in the current folder.

- A `python` block runs. It prints what the next `text` block shows, or else what the comments on
  its lines that start with `print(` say.
- In a `console` block, each command after a `$` runs, and prints the lines below it.
- An `sh` block would install, serve or take minutes. Its extras, options and cases must exist.
- A `json` block is a stored plan, and a plain one is the picture of the packages.

In what is shown, `...` stands for any text.
"""

import contextlib
import doctest
import functools
import io
import json
import os
import re
import shlex
import subprocess
import sys
from importlib import import_module
from pathlib import Path

import pytest
from test_imports import ORDER

from lagpm._cli import _parser, main
from lagpm._planner.plan import StepPlan
from lagpm.kernels.ir.serialisation import from_json

ROOT = Path(__file__).resolve().parents[1]
PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]
_BLOCK = re.compile(r"^```(\w*)\n(.*?)^```(?:\n\n```text\n(.*?)^```)?", re.DOTALL | re.MULTILINE)


def run_page(path):
    """The names that its examples define."""
    names = {"__name__": "__main__"}
    for kind, code, shown in _BLOCK.findall(path.read_text("utf-8")):
        if kind == "python":
            comments = re.findall(r"^ *print\(.*\)  # (.*\n)", code, re.MULTILINE)
            with contextlib.redirect_stdout(io.StringIO()) as printed:
                exec(compile(code, path.name, "exec"), names)
            _compare(code, shown or "".join(comments), printed.getvalue())
        elif kind == "console":
            assert code.startswith("$ "), code
            for command, shown in re.findall(r"^\$ (.*)\n((?:(?!\$ ).*\n)*)", code, re.MULTILINE):
                _compare(command, shown, _output(command))
        elif kind == "json":
            from_json(json.loads(code), StepPlan).check()
        elif not kind:
            assert page_packages(code) == [sorted(row) for row in ORDER[::-1]], code
        else:
            assert kind == "sh" and not shown, f"nothing checks this block:\n{code}"
            for command in re.split(r"\n|&&", code.replace("\\\n", " ")):
                _check([word for word in shlex.split(command, comments=True) if word != "&"])
    return names


def page_packages(picture):
    rows = (
        re.findall(r"(?<!\S)(_\w+|kernels/\w+|semirings)", line[:49])
        for line in picture.splitlines()
    )
    return [sorted(name.replace("/", ".") for name in row) for row in rows]


def _compare(source, shown, printed):
    printed = re.sub(r"(?m) +$", "", printed)  # pandas pads its lines
    is_same = doctest.OutputChecker().check_output(shown, printed, doctest.ELLIPSIS)
    assert is_same, f"{source}\nshows\n{shown}\nbut prints\n{printed}"


def _output(command):
    """lagpm runs in this process where it can, since starting takes longer than any example."""
    lexer = shlex.shlex(command, posix=False, punctuation_chars=True)
    if command.startswith("lagpm ") and not {"|", ">", "<", "&&", ";"}.intersection(lexer):
        with contextlib.redirect_stdout(io.StringIO()) as printed:
            assert main(shlex.split(command)[1:]) == 0, command
        return printed.getvalue()
    if os.name != "posix":
        pytest.skip("the commands are for a POSIX shell")
    path = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
    return subprocess.check_output(command, shell=True, text=True, env=os.environ | {"PATH": path})


@functools.cache
def _said_by(*arguments):
    return subprocess.check_output([sys.executable, *arguments], text=True, cwd=ROOT)


def _check(words):
    def are_in(text, wanted):
        assert set(wanted) <= set(re.findall(r"[\w-]+(?:\.\d+)?", text)), words

    options = [word for word in words if word.startswith("--")]
    match words:
        case []:
            pass
        case ["pip", "install", *_]:
            pass  # the extras are checked wherever a page names them
        case ["python", "run.py", command, *_]:
            assert f"python run.py {command} " in _said_by("run.py", "--help"), words
        case ["python", "-m", "pytest", "-m", marker]:
            assert f'"{marker}: ' in (ROOT / "pyproject.toml").read_text("utf-8"), words
        case ["python", "-m", "bench", *rest]:
            are_in(_said_by("-m", "bench", "--help"), options)
            cases = rest[: rest.index(options[0])] if options else rest
            are_in(_said_by("-m", "bench", "--list"), cases)
        case ["dask", "scheduler" | "worker" as command, *_]:
            parameters = import_module(f"distributed.cli.dask_{command}").main.params
            assert set(options) <= {o for p in parameters for o in p.opts + p.secondary_opts}, words
        case ["mkdocs", "serve"] | ["mkdocs", "build", "--strict"]:
            assert 'mkdocs" build --strict' in (ROOT / ".ci/run").read_text("utf-8"), words
        case ["lagpm", *arguments]:
            _parser().parse_args(arguments)
        case [script] | ["python", script] if (ROOT / script).is_file():
            pass
        case _:
            raise AssertionError(f"nothing checks {shlex.join(words)}; can it be a console block?")
