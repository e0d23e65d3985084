"""What the XML formats share. No entity is expanded and nothing outside the file is opened."""

from __future__ import annotations

from typing import Any, ClassVar, NamedTuple
from xml.parsers import expat

from lagpm._io.readers.records import Records
from lagpm._io.readers.text import MAX_DEPTH, SECOND_GRAPH, TextFile
from lagpm._util.calls import check_timeout
from lagpm._util.errors import GraphFileError

BOOLEANS = {"true": True, "1": True, "false": False, "0": False}
_NUMBERS = {"int": int, "integer": int, "long": int, "float": float, "double": float}


class Element(NamedTuple):
    tag: str
    attributes: dict[str, str]
    line: int
    text: list[str]
    data: dict[str, Any]


class XmlReader:
    """Walks the elements through expat. A format says what to do as each starts and ends."""

    format: ClassVar[str]
    foreign_within: ClassVar[tuple[str, ...]] = ()
    """Elements that hold another program's own markup, whose tags become empty."""

    def __init__(self, file: TextFile) -> None:
        self.file = file
        self.records = Records(file)
        self.open: list[Element] = []
        self.defaults: dict[str, dict[str, Any]] = {"node": {}, "edge": {}}
        self._n_graphs = 0
        # expat wants the declaration at the very start.
        self._text = file.text.lstrip()
        self._n_skipped = file.text.count("\n", 0, len(file.text) - len(self._text))
        self._parser = expat.ParserCreate("utf-8")

    def read(self) -> Records:
        self._parser.StartElementHandler = self._start
        self._parser.EndElementHandler = self._end
        self._parser.CharacterDataHandler = lambda text: self.open[-1].text.append(text)
        self._parser.EntityDeclHandler = self._refuse_entity
        self._parser.AttlistDeclHandler = self._refuse_entity
        self._parser.SkippedEntityHandler = self._refuse_entity
        try:
            self._parser.Parse(self._text.encode("utf-8", "replace"), True)
        except expat.ExpatError as error:
            reason = expat.ErrorString(error.code)
            problem = f"this is not well-formed XML ({reason}). Mend it, or get a complete copy."
            raise self.file.error(error.lineno + self._n_skipped, problem) from None
        if not self._n_graphs:
            raise self.error(f"there is no <graph> element. Check that the file is {self.format}.")
        return self.records

    def start(self, element: Element) -> None:
        """`open` holds the elements around it."""
        raise NotImplementedError

    def end(self, element: Element, text: str) -> None:
        """Only for an element that holds text and lies within another."""
        raise NotImplementedError

    def inherited(self, tag: str, attribute: str) -> str | None:
        """The attribute of the innermost open element with this tag."""
        return next((e.attributes.get(attribute) for e in self.open[::-1] if e.tag == tag), None)

    def error(self, problem: str) -> GraphFileError:
        return self.file.error(self._line, problem)

    @property
    def _line(self) -> int:
        return self._parser.CurrentLineNumber + self._n_skipped

    def _refuse_entity(self, name: str, *_: object) -> None:
        raise self.error(
            f"the DOCTYPE defines {name!r}, and lagpm expands no XML entities or defaults. "
            "Write the text in its place."
        )

    def _start(self, name: str, attributes: dict[str, str]) -> None:
        check_timeout()
        if len(self.open) == MAX_DEPTH:
            raise self.error(f"elements are nested more than {MAX_DEPTH} deep. Flatten them.")
        tag, parent = name.rpartition(":")[2], self.open[-1].tag if self.open else None
        if parent in ("", *self.foreign_within):
            tag = ""
        if tag == "graph" and parent == self.format.lower():
            self._n_graphs += 1
            if self._n_graphs > 1:
                raise self.error(SECOND_GRAPH)
        element = Element(tag, attributes, self._line, [], dict(self.defaults.get(tag, ())))
        self.start(element)
        self.open.append(element)

    def _end(self, _: str) -> None:
        element = self.open.pop()
        if self.open and (text := "".join(element.text).strip()):
            self.end(element, text)


def typed_value(kind: str, text: str) -> Any:
    """A value that does not fit its declared type stays text: the edges do not need it."""
    if kind == "boolean":
        return BOOLEANS.get(text.lower(), text)
    try:
        return _NUMBERS[kind](text) if kind in _NUMBERS and len(text) < 100 else text
    except ValueError:
        return text
