"""GraphML, through expat. No entity is expanded and nothing outside the file is opened."""

from __future__ import annotations

from typing import Any, NamedTuple
from xml.parsers import expat

from lagpm._io.readers.records import Records
from lagpm._io.readers.source import Source
from lagpm._io.readers.text import MAX_DEPTH, SECOND_GRAPH, TextFile
from lagpm._util.errors import GraphFileError

_BOOLEANS = {"true": True, "1": True, "false": False, "0": False}
_NUMBERS = {"int": int, "integer": int, "long": int, "float": float, "double": float}


class _Element(NamedTuple):
    tag: str
    attributes: dict[str, str]
    line: int
    text: list[str]
    data: dict[str, Any]


def read_graphml(file: TextFile) -> Source:
    return _Reader(file).read()


class _Reader:
    def __init__(self, file: TextFile) -> None:
        self.file = file
        self.records = Records(file)
        self.open: list[_Element] = []
        self.keys: dict[str | None, dict[str, str]] = {}
        self.defaults: dict[str, dict[str, Any]] = {"node": {}, "edge": {}}
        self.n_graphs = 0
        # expat wants the declaration at the very start.
        self.text = file.text.lstrip()
        self.n_skipped = file.text.count("\n", 0, len(file.text) - len(self.text))
        self.parser = expat.ParserCreate("utf-8")

    def read(self) -> Source:
        self.parser.StartElementHandler = self.start
        self.parser.EndElementHandler = self.end
        self.parser.CharacterDataHandler = lambda text: self.open[-1].text.append(text)
        self.parser.EntityDeclHandler = self.refuse_entity
        self.parser.AttlistDeclHandler = self.refuse_entity
        self.parser.SkippedEntityHandler = self.refuse_entity
        try:
            self.parser.Parse(self.text.encode("utf-8", "replace"), True)
        except expat.ExpatError as error:
            reason = expat.ErrorString(error.code)
            problem = f"this is not well-formed XML ({reason}). Mend it, or get a complete copy."
            raise self.file.error(error.lineno + self.n_skipped, problem) from None
        if not self.n_graphs:
            raise self.error("there is no <graph> element. Check that the file is GraphML.")
        return self.records.to_source()

    @property
    def line(self) -> int:
        return self.parser.CurrentLineNumber + self.n_skipped

    def error(self, problem: str) -> GraphFileError:
        return self.file.error(self.line, problem)

    def refuse_entity(self, name: str, *_: object) -> None:
        raise self.error(
            f"the DOCTYPE defines {name!r}, and lagpm expands no XML entities or defaults. "
            "Write the text in its place."
        )

    def start(self, name: str, attributes: dict[str, str]) -> None:
        if len(self.open) == MAX_DEPTH:
            raise self.error(f"elements are nested more than {MAX_DEPTH} deep. Flatten them.")
        tag, parent = name.rpartition(":")[2], self.open[-1].tag if self.open else None
        if parent in ("data", "default", ""):
            tag = ""  # Another program's own markup.
        element = _Element(tag, attributes, self.line, [], dict(self.defaults.get(tag, ())))
        self.open.append(element)
        if tag == "key":
            self.keys[attributes.get("id")] = attributes
        elif tag == "hyperedge":
            raise self.error("a hyperedge has no place in a simple graph. Replace it with edges.")
        elif tag == "graph" and parent == "graphml":
            self.n_graphs += 1
            if self.n_graphs > 1:
                raise self.error(SECOND_GRAPH)
        elif tag == "node":
            self.records.add_vertex(element.line, attributes.get("id"), element.data)
        elif tag == "edge":
            defaults = [e.attributes.get("edgedefault") for e in self.open if e.tag == "graph"]
            default = defaults[-1:] == ["directed"]
            directed = _BOOLEANS.get(attributes.get("directed", "").lower(), default)
            ends = attributes.get("source"), attributes.get("target")
            self.records.add_edge(element.line, *ends, directed, element.data)

    def end(self, _: str) -> None:
        element = self.open.pop()
        text = "".join(element.text).strip()
        if not text or not self.open:
            return
        parent = self.open[-1]
        if element.tag == "data":
            id = element.attributes.get("key", "")
            parent.data.update([self.attribute(self.keys.get(id, {"id": id}), text)])
        elif element.tag == "default" and parent.tag == "key":
            for kind, defaults in self.defaults.items():
                if parent.attributes.get("for", "all") in (kind, "all"):
                    defaults.update([self.attribute(parent.attributes, text)])

    def attribute(self, key: dict[str, str], text: str) -> tuple[str, Any]:
        """A value that does not fit its declared type stays text: the edges do not need it."""
        name, kind = key.get("attr.name", key.get("id", "")), key.get("attr.type", "")
        if kind == "boolean":
            return name, _BOOLEANS.get(text.lower(), text)
        try:
            return name, _NUMBERS[kind](text) if kind in _NUMBERS and len(text) < 100 else text
        except ValueError:
            return name, text
