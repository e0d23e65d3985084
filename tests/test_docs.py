"""The examples of the manual and of the docstrings print what they say."""

import doctest
import inspect
import re
from pathlib import Path

import numpy as np
import pytest

import lagpm

ROOT = Path(__file__).resolve().parents[1]
PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]
SELF_CONTAINED = ["README.md", "docs/api.md", "docs/counts.md", "docs/patterns.md"]


@pytest.mark.parametrize("page", SELF_CONTAINED)
def test_examples_print_what_their_comments_say(page, capsys):
    blocks = re.findall(r"```python\n(.*?)```", (ROOT / page).read_text("utf-8"), re.DOTALL)
    names = {}
    for block in blocks:
        exec(block, names)
    expected = re.findall(r"^print\(.*\)  # (.*)$", "".join(blocks), re.MULTILINE)
    assert expected
    assert capsys.readouterr().out.splitlines()[: len(expected)] == expected


@pytest.mark.parametrize("name", [n for n in lagpm.__all__ if ">>>" in getattr(lagpm, n).__doc__])
def test_docstring_examples(name):
    public = getattr(lagpm, name)
    names = {**vars(inspect.getmodule(public)), **vars(lagpm), "lagpm": lagpm, "np": np}
    runner = doctest.DocTestRunner()
    for example in doctest.DocTestFinder().find(public, name, globs=names):
        runner.run(example)
    assert runner.tries
    assert not runner.failures


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for target, anchor in re.findall(
        r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", page.read_text("utf-8")
    ):
        path = page.parent / target if target else page
        assert path.exists(), target
        if anchor:
            headings = re.findall(r"^#+ (.*)$", path.read_text("utf-8"), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", h.lower()).replace(" ", "-") for h in headings]
