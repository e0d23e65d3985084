"""Plans and tables of results as HTML. Text gets into the markup only through `_text`."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from html import escape
from typing import Any

from lagpm import _plan_text
from lagpm._pattern import Pattern
from lagpm._views.picture import printable
from lagpm._views.svg import as_svg

_MAX_ROWS = 120
_THUMBNAIL = 52
_LEFT = "text-align:left;vertical-align:middle"
_RIGHT = "text-align:right;vertical-align:middle;white-space:nowrap"
# These classes keep Jupyter from reading a label between dollar signs as mathematics.
_FRAME = '<div class="tex2jax_ignore mathjax_ignore" style="overflow-x:auto">{}</div>'


def plan_as_html(plan: dict[str, Any], pattern: Pattern) -> str:
    """`plan` is what `Plan.to_dict` gives."""
    title, *notes = map(_text, _plan_text.heading(plan))
    columns = _plan_text.COLUMNS
    styles = [_LEFT, f"{_LEFT};font-family:monospace", _LEFT, _LEFT, _RIGHT, _RIGHT]
    rows = [_row(map(_text, columns), styles, "th")]
    for number, each in enumerate(plan["passes"], 1):
        rows.append(f'<tr><th colspan="{len(columns)}" style="{_LEFT}">Pass {number}</th></tr>')
        rows += [_row(map(_text, _plan_text.cells(step)), styles) for step in each["steps"]]
    return _FRAME.format(
        '<div style="display:flex;gap:1em;align-items:center">'
        f'<div style="flex:none">{as_svg(pattern, 2 * _THUMBNAIL)}</div>'
        f"<div><b>{title}</b><br>{'<br>'.join(notes)}</div></div>"
        f"<table>{''.join(rows)}</table><p><code>count = {_text(plan['count'])}</code></p>"
    )


def table_as_html(header: Sequence[str], rows: Sequence[Sequence[Any]]) -> str:
    """Each row starts with its key, which is drawn if it is a pattern."""
    is_drawn = bool(rows) and isinstance(rows[0][0], Pattern)
    styles = ["text-align:center"] * is_drawn + [_LEFT] + [_RIGHT] * (len(header) - 1)
    lines = [_row([""] * is_drawn + [*map(_text, header)], styles, "th")]
    for key, *values in rows[:_MAX_ROWS]:
        drawn = [_thumbnail(key)] if is_drawn else []
        lines.append(_row([*drawn, _text(key), *map(_number, values)], styles))
    note = f"<p>The first {_MAX_ROWS} of {len(rows):,} rows; <code>to_frame()</code> has all.</p>"
    return _FRAME.format(f"<table>{''.join(lines)}</table>{note * (len(rows) > _MAX_ROWS)}")


def _thumbnail(pattern: Pattern) -> str:
    return as_svg(pattern, _THUMBNAIL * (2 if pattern.edge_labels else 1))


def _row(cells: Iterable[str], styles: Sequence[str], tag: str = "td") -> str:
    pairs = zip(cells, styles, strict=True)
    return "<tr>" + "".join(f'<{tag} style="{s}">{cell}</{tag}>' for cell, s in pairs) + "</tr>"


def _number(value: object) -> str:
    if isinstance(value, float):
        return f"{value:,.0f}" if abs(value) >= 1000 else f"{value:.4g}"
    return f"{value:,}" if isinstance(value, int) else _text(value)


def _text(value: object) -> str:
    return escape(printable(value))
