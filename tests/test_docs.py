"""The examples of the manual and of the docstrings print what they say."""

import doctest
import inspect
import re

import numpy as np
import pytest
from manual import PAGES, ROOT, run_page

import lagpm
from lagpm._cli import _parser
from lagpm._results.arrays import NamedArray, NamedMatrix
from lagpm._results.tables import ResultTable
from lagpm._runtime.context import Options


def read(page):
    return (ROOT / page).read_text("utf-8")


def each_page(**marks):
    pages = (pytest.param(page, id=page.name, marks=marks.get(page.stem, ())) for page in PAGES)
    return pytest.mark.parametrize("page", list(pages))


@each_page(gpu=pytest.mark.stand_in)
def test_examples_print_what_the_page_shows(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    run_page(page)


@pytest.mark.parametrize(
    "text",
    [
        "```python\nprint(1)  # 2\n```",
        "```python\nprint(1)\n```",
        "```python\nprint(1)\n```\n\n```text\n2\n```",
        "```text\n2\n```",
        "```console\n$ echo 1\n2\n```",
        "```console\n$ lagpm info absent.txt\n```",
        "```sh\npython run.py absent\n```",
        "```sh\nmake\n```",
    ],
)
def test_a_wrong_example_is_noticed(text, tmp_path):
    (tmp_path / "page.md").write_text(text)
    with pytest.raises(AssertionError):
        run_page(tmp_path / "page.md")


def documented():
    """The public functions, classes and methods by name, with the methods of results."""
    found = {name: getattr(lagpm, name) for name in lagpm.__all__}
    found = {name: x for name, x in found.items() if x.__module__ != lagpm.LagpmError.__module__}
    for cls in [*filter(inspect.isclass, found.values()), NamedArray, NamedMatrix, ResultTable]:
        for name in vars(cls):
            method = getattr(cls, name, None)
            is_method = inspect.isfunction(method) or inspect.ismethod(method)
            is_override = any(hasattr(base, name) for base in cls.__bases__)
            if is_method and not is_override and not name.startswith("_"):
                found[f"{cls.__name__}.{name}"] = method
    return found


DOCUMENTED = documented()
# The library makes these, so their constructors are not public.
RESULTS = {"Batch", "CoreCounts", "Estimate", "FrequentPatterns", "Orbit", "Plan", "Significance"}
EXTRAS = {"to_frame": "pandas", "plot": "matplotlib", "save_matches": "pyarrow"}


@pytest.mark.parametrize("name", DOCUMENTED)
def test_docstring_has_its_sections(name):
    public = DOCUMENTED[name]
    summary, *rest = re.split(r"\n\n(\w+)\n-{4,}\n", inspect.getdoc(public))
    sections, signature = dict(zip(rest[::2], rest[1::2], strict=True)), inspect.signature(public)
    assert summary.splitlines()[0].endswith(".")
    assert ">>>" in sections["Examples"]
    if not inspect.isclass(public) and signature.return_annotation not in (None, "None"):
        assert sections.keys() & {"Returns", "Yields"}
    if name not in RESULTS:
        entries = re.findall(r"^\S.*", sections.get("Parameters", ""), re.MULTILINE)
        named = re.findall(r"\w+", " ".join(entries))
        assert sorted(named) == sorted(signature.parameters.keys() - {"self"})


@pytest.mark.parametrize("name", DOCUMENTED)
def test_docstring_examples(name, tmp_path, monkeypatch):
    if extra := EXTRAS.get(name.split(".")[-1]):
        pytest.importorskip(extra)
    if name.endswith("to_graphblas"):
        pytest.importorskip("graphblas")
    monkeypatch.chdir(tmp_path)
    names = {public: getattr(lagpm, public) for public in lagpm.__all__} | {"np": np}
    test = doctest.DocTestParser().get_doctest(DOCUMENTED[name].__doc__, names, name, None, 0)
    failed, attempted = doctest.DocTestRunner().run(test)
    assert attempted
    assert not failed


@each_page()
def test_links_lead_somewhere(page):
    for target, anchor in re.findall(
        r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", page.read_text("utf-8")
    ):
        path = page.parent / target if target else page
        assert path.exists(), target
        if anchor:
            headings = re.findall(r"^#+ (.*)$", path.read_text("utf-8"), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", h.lower()).replace(" ", "-") for h in headings]


@each_page()
def test_paths_and_extras_exist(page):
    folders = "bench|docs|kernels|lagpm|notebooks|semirings|tests|[.]ci"
    paths = re.findall(rf"`((?:{folders})/[\w./-]*|run.py|pyproject.toml)`", read(page))
    assert [path for path in paths if not (ROOT / path).exists()] == []
    extras = re.findall(r'"(?:lagpm|[.])\[([\w,-]+)\]"', read(page))
    offered = re.findall(r"^([\w-]+) = \[", read("pyproject.toml"), re.MULTILINE)
    assert {extra for listed in extras for extra in listed.split(",")} <= set(offered)


def test_the_readme_leads_to_every_page():
    assert [page.name for page in PAGES[1:] if f"(docs/{page.name})" not in read("README.md")] == []


def test_the_manual_has_every_public_name_and_option():
    listed = re.findall(r"^\| `(\w+)` \|", read("docs/reference.md"), re.MULTILINE)
    results = [cls.__name__ for cls in (NamedArray, NamedMatrix, ResultTable)]
    assert sorted(listed) == sorted(lagpm.__all__ + results)
    for name in Options.__annotations__:
        assert f"| `{name}` |" in read("docs/options.md")
        assert f"`{name}`" in lagpm.count_pattern.__doc__
    commands = _parser()._actions[-1].choices
    flags = {flag for c in commands.values() for a in c._actions for flag in a.option_strings[:1]}
    named = re.findall(r"(?<![\w-])(--[\w-]+)", read("docs/command-line.md"))
    assert flags - {"-h"} <= set(named)
