"""The cupy back end and its stand-in against the real CuPy and NVRTC. Neither needs a GPU."""

import ast
import importlib
import inspect
import re
import subprocess
import sys
from functools import reduce
from pathlib import Path

import pytest
import stand_in
from stand_in.kernels import kernel_names

import lagpm

ROOT = Path(__file__).resolve().parents[1]
PATTERNS = (
    "kernels/cupy/*.py",
    "kernels/batch/*.py",
    "kernels/*/segments.py",
    "lagpm/*/*_on_device.py",
)
SOURCES = [path for pattern in PATTERNS for path in sorted(ROOT.glob(pattern))]


@pytest.fixture(scope="module")
def cupy():
    return pytest.importorskip("cupy", reason='CuPy is not installed; see "lagpm[test-cuda]"')


@pytest.mark.parametrize("architecture", [70, 80, 90])
def test_every_kernel_compiles(architecture, cupy):
    from cupy_backends.cuda.libs import nvrtc

    from lagpm.kernels.cupy import library

    try:
        supported = nvrtc.getSupportedArchs()
    except Exception as error:
        pytest.skip(f"NVRTC cannot be loaded: {error}")
    if architecture not in supported:
        pytest.skip(f"NVRTC {nvrtc.getVersion()} has no sm_{architecture}")
    options = [*library.OPTIONS, "-ftz=true", f"-arch=sm_{architecture}"]  # as CuPy extends them
    program = nvrtc.createProgram(library.source(), "kernels.cu", [], [])
    try:
        nvrtc.compileProgram(program, options)
        binary = nvrtc.getCUBIN(program)
    finally:
        log = nvrtc.getProgramLog(program)
        print(log)
        nvrtc.destroyProgram(program)
    assert "kernels.cu(" not in log  # no warning either
    names = kernel_names(library.source())
    assert len(names) == library.source().count("\nKERNEL") > 0
    assert [name for name in names if f".text.{name}\0".encode() not in binary] == []


def parameters_of(function):
    """Their names in order. Cython and ufuncs give a signature only as a docstring's first line."""
    if inspect.isclass(function):  # the first base may only pass its keywords on
        inits = (vars(base).get("__init__") for base in function.__mro__)
        if names := [p for f in inits if inspect.isfunction(f) for p in parameters_of(f)]:
            return names
    try:
        return list(inspect.signature(function).parameters)
    except ValueError:
        inside = re.match(r"[\w.]+\((.*)\)", function.__doc__)[1]
        return [
            re.findall(r"\w+", part.split("=")[0])[-1]
            for part in inside.split(",")
            if re.search(r"\w", part)
        ]


def uses(path):
    """Each dotted name of CuPy's in a file, with the keywords if it is called."""
    nodes = list(ast.walk(ast.parse(path.read_bytes())))
    keywords = {n.func: [k.arg for k in n.keywords] for n in nodes if isinstance(n, ast.Call)}
    for node in nodes:
        if isinstance(node, ast.Attribute) and re.fullmatch(
            r"(cp|xp|cupyx)(\.\w+)+", name := re.sub(r"^.*[._]xp\.", "xp.", ast.unparse(node))
        ):
            yield name, keywords.get(node, [])


def test_every_name_and_keyword_in_the_source_exists(cupy):
    importlib.import_module("cupyx.scipy.sparse")
    found = [use for path in SOURCES for use in uses(path)]
    assert ("cp.unique", ["return_inverse"]) in found
    for name, keywords in found:
        first, *rest = name.split(".")
        real = reduce(getattr, rest, sys.modules["cupyx"] if first == "cupyx" else cupy)
        assert not keywords or set(keywords) <= set(parameters_of(real)), name


def offered():
    """Everything that the stand-in has, with CuPy's module and its dotted name there."""
    for module, contents in stand_in.CONTENTS.items():
        for name, item in contents.items():
            yield module, name, item
            for member, value in vars(item).items() if inspect.isclass(item) else ():
                is_operator = inspect.isfunction(value) and re.fullmatch(r"__\w+__", member)
                if member[0] != "_" or (is_operator and member != "__init__"):
                    yield module, f"{name}.{member}", value


def test_the_stand_in_has_nothing_that_cupy_lacks(cupy):
    """This covers methods too: the back end runs on the stand-in, so it can use nothing else."""
    n_compared = 0
    for module, name, item in offered():
        real = reduce(getattr, name.split("."), importlib.import_module(module))
        if not inspect.isfunction(item) or "__" in name:
            continue
        ours = [p for p in inspect.signature(item).parameters.values() if p.name != "self"]
        theirs = [name for name in parameters_of(real) if name != "self"] if ours else []
        for place, parameter in enumerate(ours):
            n_compared += 1
            if parameter.kind is parameter.POSITIONAL_OR_KEYWORD:
                assert theirs[place] == parameter.name, name
            elif parameter.kind is parameter.KEYWORD_ONLY:
                assert parameter.name in theirs, name
    assert n_compared > 30


def test_the_real_cupy_without_a_visible_device(cupy, monkeypatch):
    monkeypatch.setenv("CUDA_VISIBLE_DEVICES", "")
    code = "import lagpm; lagpm.count_pattern([[0]], 'edge', backend='cupy')"
    done = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True)
    assert re.search(r"OptionError: backend='cupy' needs .*(driver|device)", done.stderr)


def test_without_cupy(monkeypatch):
    for name in "cupy", "cupy.cuda":
        monkeypatch.setitem(sys.modules, name, None)
    with pytest.raises(lagpm.MissingExtraError, match=r"not installed.*lagpm\[cuda12\].*cuda13"):
        lagpm.count_pattern([[0]], "edge", backend="cupy")
    assert lagpm.count_pattern([[0, 1], [1, 0]], "edge") == 1
