"""A plan as HTML."""

from __future__ import annotations

from typing import Any

from lagpm._counting import plan_text
from lagpm._pattern.data import PatternData
from lagpm._pattern.drawing.svg import as_svg
from lagpm._results.html import FRAME, LEFT, RIGHT, THUMBNAIL, escaped, html_row


def plan_as_html(plan: dict[str, Any], pattern: PatternData) -> str:
    """`plan` is what `Plan.to_dict` gives."""
    title, *notes = map(escaped, plan_text.heading(plan))
    columns = plan_text.COLUMNS
    styles = [LEFT, f"{LEFT};font-family:monospace", LEFT, LEFT, RIGHT, RIGHT]
    rows = [html_row(map(escaped, columns), styles, "th")]
    for number, each in enumerate(plan["passes"], 1):
        rows.append(f'<tr><th colspan="{len(columns)}" style="{LEFT}">Pass {number}</th></tr>')
        rows += [html_row(map(escaped, plan_text.cells(step)), styles) for step in each["steps"]]
    return FRAME.format(
        '<div style="display:flex;gap:1em;align-items:center">'
        f'<div style="flex:none">{as_svg(pattern, 2 * THUMBNAIL)}</div>'
        f"<div><b>{title}</b><br>{'<br>'.join(notes)}</div></div>"
        f"<table>{''.join(rows)}</table><p><code>count = {escaped(plan['count'])}</code></p>"
    )
