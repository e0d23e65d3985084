"""The rows of an edge list, once its delimiter, titles and columns are known."""

from __future__ import annotations

import re
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import partial
from itertools import islice
from typing import Any

import numpy as np
from numpy.typing import NDArray

from lagpm._io.readers import bulk, pairs
from lagpm._io.readers.fields import (
    as_integers,
    as_number,
    describe,
    is_number,
    narrowed,
    split,
    typed,
)
from lagpm._io.readers.names import name_array
from lagpm._io.readers.source import Source
from lagpm._io.readers.spelling import unify
from lagpm._io.readers.text import Line, TextFile
from lagpm._io.readers.titles import (
    column_names,
    direction_column,
    find_column,
    letter,
    says_undirected,
    unclear_weights,
    weight_column,
)
from lagpm._util.errors import GraphFileError

# In the attribute dictionaries that networkx writes.
_WEIGHT_ITEM = re.compile(r"'weight': (?:np\.\w+\()?([^,)}]*)")
_THOUSANDS = re.compile(r"-?[1-9]\d{0,2}\.\d{3}")
_GROUPED_DIGITS = re.compile(r"[0-9]+([,'’\s][0-9]{3})*")


@dataclass(frozen=True)
class EdgeTable:
    file: TextFile
    delimiter: str | None
    trusted: bool
    """Whether the caller named the format, so that signs of another are ignored."""
    start: Line
    columns: tuple[int, int]
    titles: list[str]
    as_text: bool = False
    """Whether names stay text even if all are numbers, as in a piece of a larger table."""
    may_be_spaced: bool = False
    """Whether any whitespace may divide the cells, if the delimiter leaves a row uneven."""

    def read(self, weights: str | None, is_weighted: bool | None) -> Source:
        """`weights` is the caller's choice of column, and `is_weighted` what a comment says."""
        try:
            return self._read(weights, is_weighted)
        except GraphFileError:
            if self.may_be_spaced:
                with suppress(GraphFileError):
                    return replace(self, delimiter=None, trusted=False)._read(weights, is_weighted)
            raise

    def _read(self, weights: str | None, is_weighted: bool | None) -> Source:
        fields = split(self.start.text, self.delimiter)
        while len(fields) > len(self.titles) and not fields[-1]:
            fields.pop()
        width = max(len(fields), len(self.titles))
        names = column_names(self.titles, width)
        others = [c for c in range(width) if c not in self.columns and self._name(c)]
        weight = find_column(names, weights, "weights") if weights else weight_column(self.titles)
        is_triple = not self.titles and self.columns == (0, 1) and others == [2]
        if weight is None and 2 in others and (is_weighted or (is_triple and is_weighted is None)):
            weight = 2

        source, values = self._ends(weight)
        notes = {"delimiter": describe(self.delimiter)}
        notes["ends"] = " and ".join(repr(self._name(column)) for column in self.columns)
        if weight is not None:
            source = source._replace(weights=self._weights(weight) if values is None else values)
            notes["weights"] = repr(self._name(weight))
        elif others and is_weighted is not False:
            problem = unclear_weights(self.file.name, [self._name(column) for column in others])
            source = source._replace(weights=problem)
        direction = direction_column(self.titles)
        if direction is not None and re.search("(?i)undirected", self.file.text):
            texts, codes = self._cells(direction)
            source = pairs.undirected_where(source, says_undirected(texts)[codes])
        attributes = {name: partial(self._labels, column) for name, column in names.items()}
        return source._replace(edge_attributes=attributes, notes=notes)

    def _name(self, column: int) -> str:
        """Under titles, a column without one is an index or empty, and has no name."""
        if column < len(self.titles):
            return self.titles[column] or (letter(column) if column in self.columns else "")
        return letter(column)

    def _cells(self, column: int) -> tuple[list[str], NDArray[np.int32]]:
        """The texts in a column by first appearance, and each row's index into them."""
        if cells := bulk.read_cells(self.file, self.start, (column,), self.delimiter):
            return cells.texts, cells.codes.ravel()
        rows = (split(line.text, self.delimiter) for line in self.file.lines(self.start))
        number: dict[str, int] = {}
        codes = [number.setdefault("".join(row[column : column + 1]), len(number)) for row in rows]
        return list(number), np.array(codes, np.int32)

    def _labels(self, column: int) -> list[Any]:
        texts, codes = self._cells(column)
        labels = typed(texts) or [None] * len(texts)
        return [labels[code] for code in codes.tolist()]

    def _line(self, row: int) -> Line:
        return next(islice(self.file.lines(self.start), row, None))

    def _weights(self, column: int) -> NDArray[Any] | str | None:
        """The numbers in a column. If there are none, that matters only once they are used."""
        texts, codes = self._cells(column)
        if texts[0].startswith("{"):
            items = [_WEIGHT_ITEM.search(text) for text in texts]
            if not any(items):
                return None
            texts = [item[1] if item else "1" for item in items]
        values = list(map(as_number, texts))
        if any("," in text.rpartition(".")[2] for text in texts):
            # Beside decimal commas, a point may mark thousands.
            values = [None if _THOUSANDS.fullmatch(text) else as_number(text) for text in texts]
        if None in values:
            code = values.index(None)
            return self.file.describe(
                self._line(int((codes == code).argmax())),
                f"the weight {texts[code]!r} is not a plain number. Correct it, or name another "
                "column with weights=.",
            )
        return narrowed(np.array(values, np.float64))[codes]

    def _ends(self, weight: int | None) -> tuple[Source, NDArray[Any] | None]:
        """The edges, and the weights if they come at no extra cost."""
        file, start, delimiter = self.file, self.start, self.delimiter
        fields = split(start.text, delimiter)
        is_regular = len(self.titles) < 2 or not any(fields[len(self.titles) :])
        types = dict.fromkeys(self.columns, "int64")
        are_numbers = all(fields[c : c + 1] and is_number(fields[c]) for c in self.columns)
        if is_regular and are_numbers and not self.as_text:
            extras = [] if weight is None or weight in types else [{weight: "float64"}]
            for extra in [*extras, {}]:
                found = bulk.read_numbers(file, start, types | extra, delimiter, True)
                if found:
                    return pairs.from_ids(*found[:2]), narrowed(found[2]) if extra else None
        cells = bulk.read_cells(file, start, self.columns, delimiter) if is_regular else None
        names, ends = cells if cells and all(cells.texts) else self._names_by_line()
        # In a regular table, no row that one parser passes over is data to another.
        weights = self._plain_weights(weight) if cells and weight is not None else None
        if not self.as_text and (integers := as_integers(names)) is not None:
            distinct: list[Any] = sorted(set(integers))
            number = {value: index for index, value in enumerate(distinct)}
            indices = [number[value] for value in integers]
        else:
            if not self.trusted:
                self._refuse_strays(names, ends)
            distinct, indices = unify(file, names, warn=not self.trusted)
        ends = np.array(indices, np.int32)[ends]
        return pairs.from_numbers(name_array(distinct), *ends.T), weights

    def _plain_weights(self, column: int) -> NDArray[Any] | None:
        found = bulk.read_numbers(self.file, self.start, {column: "float64"}, self.delimiter)
        return narrowed(found[0]) if found and np.isfinite(found[0]).all() else None

    def _names_by_line(self) -> tuple[list[str], NDArray[Any]]:
        """The general way, which also finds the line at fault."""
        number: dict[str, int] = {}
        ends: list[int] = []
        (source, target), last = self.columns, max(self.columns)
        width, n_titles = len(split(self.start.text, self.delimiter)), len(self.titles)
        for line in self.file.lines(self.start):
            fields = split(line.text, self.delimiter)
            if line.text.count('"') % 2 and re.search(r'(^|[\s,;|])"', line.text):
                raise self.file.error(line, "a quote is left open. Close it.")
            if len(fields) <= last or not fields[source] or not fields[target]:
                raise self.file.error(
                    line,
                    f"an edge needs two vertices, in columns {letter(source)} and "
                    f"{letter(target)}. Complete the row or start it with # to make it a comment. "
                    "For other columns, pass columns= or delimiter=.",
                )
            # Under titles, a delimited row may stop short: its cells are still in place.
            if n_titles > 1 and self.delimiter:
                is_uneven = any(fields[n_titles:])
            else:
                is_uneven = len(fields) < width or any(fields[width:]) or 1 < n_titles < width
            if is_uneven and not self.trusted:
                raise self.file.error(
                    line,
                    "this row and the first differ in their number of columns, as in an adjacency "
                    "list or when unquoted names hold spaces. Mend the row, or pass "
                    "format='edgelist' to read two columns and ignore the rest. For lists of "
                    "neighbours under an 'n m' line, pass format='metis'.",
                )
            ends.append(number.setdefault(fields[source], len(number)))
            ends.append(number.setdefault(fields[target], len(number)))
        return list(number), np.array(ends, np.int32).reshape(-1, 2)

    def _refuse_strays(self, names: list[str], ends: NDArray[Any]) -> None:
        """Refuse names that are more likely damage, and names that would hide rows."""

        def refuse(is_stray: list[bool], at_most: int, problem: str) -> None:
            rows = np.flatnonzero(np.array(is_stray)[ends].any(axis=1))
            if 0 < len(rows) <= at_most:
                remedy = "or pass format='edgelist' to read every id as a name."
                raise self.file.error(self._line(int(rows[0])), f"{problem}, {remedy}")

        is_word = [not is_number(name) for name in names]
        if all(map(_GROUPED_DIGITS.fullmatch, names)) and any(map(str.isdigit, names)):
            problem = "an id has a mark between its thousands, or is a pair. Remove the marks"
            refuse(is_word, len(ends), problem)
        refuse(
            is_word,
            min(len(ends) // 3, 2 + len(ends) // 100),
            "this row has a name where nearly all others have numbers. Mend or remove it",
        )
        if self.titles and all(self._name(column) in names for column in self.columns):
            refuse(
                [name == self._name(self.columns[0]) for name in names],
                len(ends),
                "the titles are repeated here, as in files that were joined. Remove the row",
            )
        if not any(is_word) and any(name.isdigit() for name in names):
            refuse(
                [float(name) % 1 > 0 for name in names],
                len(ends),
                "a fraction stands among integer ids, as when a weight comes first or a point "
                "marks thousands. Start each row with two plain ids",
            )
        if any(name[0] in "#%" for name in names) and (
            hidden := re.search(r"(?m)^[#%]\w.*", self.file.text)
        ):
            raise self.file.error(
                self.file.line_at(hidden.start()),
                "some vertices have names that start like this comment. Put such names in "
                "double quotes, or pass format='edgelist' if the line is a comment.",
            )
