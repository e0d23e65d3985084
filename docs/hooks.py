"""What MkDocs adds to the plain pages: the docstrings, and a page for each notebook."""

from __future__ import annotations

import html
import itertools
import json
import re
from pathlib import Path
from typing import Any

import griffe
from mkdocs.structure.files import File, Files

import lagpm

NOTEBOOKS = sorted(Path(__file__).resolve().parents[1].glob("notebooks/*.ipynb"))
_MODULES = lagpm._MODULES | {
    "NamedArray": "lagpm._results.arrays",
    "NamedMatrix": "lagpm._results.arrays",
    "ResultTable": "lagpm._results.tables",
}
_CONSTRUCTED_BY_USERS = {"Embeddings", "Graph", "Pattern"}
_NAME_IN_ROW = re.compile(r"(?<=^\| )`(\w+)`", re.MULTILINE)


class AsWritten(griffe.Extension):
    """Shows parameters as the docstrings have them: grouped, and without the many `Any`s."""

    def on_object(self, *, obj: griffe.Object, **_: Any) -> None:
        for section in obj.docstring.parsed if obj.docstring else ():
            if isinstance(section, griffe.DocstringSectionParameters):
                groups = itertools.groupby(section.value, lambda each: each.description)
                section.value = [
                    griffe.DocstringParameter(", ".join(p.name for p in group), description=text)
                    for text, group in groups
                ]

    def on_class_members(self, *, cls: griffe.Class, **_: Any) -> None:
        if cls.name not in _CONSTRUCTED_BY_USERS:
            cls.members.pop("__init__", None)


def on_config(config: Any) -> None:
    [section] = (entry for entry in config.nav if "Notebooks" in entry)
    section["Notebooks"] = [_page_of(path) for path in NOTEBOOKS]


def on_files(files: Files, config: Any) -> None:
    for path in NOTEBOOKS:
        cells = json.loads(path.read_bytes())["cells"]
        content = "\n\n".join(map(_cell_as_markdown, cells))
        files.append(File.generated(config, _page_of(path), content=content))


def on_page_markdown(markdown: str, page: Any, **_: Any) -> str:
    if page.file.src_uri == "reference.md":
        markdown = "".join(map(_with_docstrings, re.split(r"(?m)^(?=## )", markdown)))
    # In a table, a repository host needs a bar in code escaped, and MkDocs would show the escape.
    markdown = re.sub(r"`[^`\n]*`", lambda code: code[0].replace(r"\|", "|"), markdown)
    return re.sub(r"\]\(\.\./(notebooks/[\w-]+)\.ipynb\)", r"](\1.md)", markdown)


def _page_of(notebook: Path) -> str:
    return f"notebooks/{notebook.stem}.md"


def _with_docstrings(section: str) -> str:
    """Each name that starts a row of the section's table gets an entry, and a link to it."""
    paths = {name: f"{_MODULES[name]}.{name}" for name in _NAME_IN_ROW.findall(section)}
    linked = _NAME_IN_ROW.sub(lambda name: f"[{name[0]}][{paths[name[1]]}]", section)
    return linked + "".join(f"\n::: {path}\n\n" for path in paths.values())


def _cell_as_markdown(cell: dict[str, Any]) -> str:
    source = "".join(cell["source"])
    if cell["cell_type"] == "markdown":
        return source
    outputs = (f'<div class="output">{_as_html(output)}</div>' for output in cell["outputs"])
    return "\n\n".join([f"```python\n{source}\n```", *outputs])


def _as_html(output: dict[str, Any]) -> str:
    forms = output.get("data") or {"text/plain": output["text"]}
    forms = {kind: "".join(lines) for kind, lines in forms.items()}
    if "image/png" in forms:
        return f'<img alt="A plot" src="data:image/png;base64,{forms["image/png"]}">'
    markup = forms.get("image/svg+xml") or forms.get("text/html")
    return markup or f"<pre><code>{html.escape(forms['text/plain'])}</code></pre>"
