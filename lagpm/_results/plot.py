"""A motif profile in matplotlib: bars, each with its motif drawn under it."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import Any

from lagpm._pattern.data import PatternData
from lagpm._pattern.drawing import picture as p
from lagpm._pattern.drawing.palette import UNLABELLED, Palette, legend_text, palette_for
from lagpm._pattern.pattern import Pattern, pattern_data
from lagpm._util.extras import require

_THUMBNAIL_POINTS, _GAP_POINTS = 48, 4
_MAX_INCHES, _BAR_INCHES = 18, 2.9
_LEAST_SCALE = 0.8
_BAR, _BAR_BELOW = "#4a5a6a", "#9aa7b3"  # unlike the colours of labels
_MAX_ROWS = 3  # of pictures, where one row would make them too small
_MAX_LEGEND = 7  # more colours are hard to tell apart, so the labels are written out


def plot_profile(
    keys: Sequence[object], values: Sequence[float], titles: tuple[str, str], log: bool, ax: Any
) -> Any:
    """`titles` are those of the keys and of the values."""
    require("matplotlib", "plot", "plotting")
    patterns = [key for key in keys if isinstance(key, Pattern)]
    palette = palette_for(map(pattern_data, patterns))
    has_legend = 0 < len(palette) <= _MAX_LEGEND
    pictures = [
        p.picture(each, _points(each), palette, has_legend) for each in map(pattern_data, patterns)
    ]
    room = max((picture.size.real + _GAP_POINTS for picture in pictures), default=24)
    if is_new := ax is None:
        from matplotlib import pyplot

        width = min(max(4.0, 1 + has_legend + room / 72 * len(keys)), _MAX_INCHES)
        _, ax = pyplot.subplots(figsize=(width, 3.6), layout="constrained")
    _draw_bars(ax, values, log)
    ax.set_ylabel(titles[1])
    ax.set_xlim(-0.6, max(len(keys), 1) - 0.4)
    ax.spines[["top", "right"]].set_visible(False)
    ax.set_xticks(range(len(keys)), ["" if patterns else str(key) for key in keys])
    if not patterns:
        ax.set_xlabel(titles[0])
    fit = 72 * ax.bbox.width / ax.figure.dpi / max(len(keys), 1) / room
    n_rows = min(math.ceil(_LEAST_SCALE / fit), _MAX_ROWS)
    scale = min(n_rows * fit, 1)
    height = max([_THUMBNAIL_POINTS + _GAP_POINTS, *(each.size.imag for each in pictures)])
    for place, picture in enumerate(pictures):
        _draw_under(ax, place, picture, scale, height, place % n_rows)
    if has_legend:
        _draw_legend(ax, palette)
    if is_new and pictures:
        ax.figure.set_figheight(_BAR_INCHES + n_rows * scale * height / 72)
    return ax


def _points(pattern: PatternData) -> float:
    is_crowded = pattern.edge_labels or (pattern.directed and len(pattern.shape) > 4)
    return _THUMBNAIL_POINTS * (1.4 if is_crowded else 1)


def _draw_legend(ax: Any, palette: Palette) -> None:
    from matplotlib import lines

    style: dict[str, Any] = {"ls": "", "marker": "o", "mec": p.INK, "mew": 0.6}
    handles = [lines.Line2D([], [], color=colour, **style) for colour in palette.values()]
    place = {"loc": "upper left", "bbox_to_anchor": (1, 1)}
    legend = ax.legend(handles, [""] * len(handles), frameon=False, handletextpad=0, **place)
    for entry, labels in zip(legend.get_texts(), palette, strict=True):
        entry.set(text=p.printable(legend_text(labels)), parse_math=False, usetex=False)


def _draw_bars(ax: Any, values: Sequence[float], log: bool) -> None:
    """An infinite value gets a marked bar, a little longer than the others."""
    longest = 1.1 * max((abs(value) for value in values if math.isfinite(value)), default=0) or 1
    heights = [max(-longest, min(float(value), longest)) for value in values]
    colours = [_BAR_BELOW if height < 0 else _BAR for height in heights]
    bars = ax.bar(range(len(values)), heights, width=0.7, color=colours)
    if not all(map(math.isfinite, values)):
        ax.bar_label(bars, [{math.inf: "∞", -math.inf: "−∞"}.get(v, "") for v in values])
    if log:
        ax.set_yscale("symlog", linthresh=1, linscale=0.4)  # linear below 1, so zero has a place
    ax.axhline(0, color=p.INK, linewidth=0.8)


def _draw_under(
    ax: Any, place: int, picture: p.Picture, scale: float, height: float, row: int
) -> None:
    from matplotlib import lines, offsetbox, patches, text

    elements, corner, size = picture
    area = offsetbox.DrawingArea(scale * size.real, scale * height)

    def xy(point: complex) -> tuple[float, float]:
        point = scale * (point - corner + 0.5j * (height - size.imag))
        return point.real, point.imag

    for element in elements:
        artist: Any
        match element:
            case p.Line(start, end, is_absent):
                (x1, y1), (x2, y2) = xy(start), xy(end)
                colour, style = (p.ABSENT, "--") if is_absent else (p.INK, "-")
                artist = lines.Line2D([x1, x2], [y1, y2], linewidth=0.9, ls=style, color=colour)
            case p.Arrowhead(corners, colour):
                artist = patches.Polygon([*map(xy, corners)], facecolor=colour, linewidth=0)
            case p.Disc(centre, radius, colour):
                artist = patches.Circle(xy(centre), scale * radius, fc=colour, ec=p.INK, lw=0.6)
            case p.Text(centre, words, font, colour):
                backing = {"facecolor": p.PAPER, "linewidth": 0, "pad": 0.5}
                box = backing if len(words) > 1 else None  # A sign lies clear of its edge.
                artist = text.Text(*xy(centre), words, color=colour, size=scale * font)
                artist.set(ha="center", va="center", bbox=box, parse_math=False, usetex=False)
        area.add_artist(artist)
    ax.add_artist(
        offsetbox.AnnotationBbox(
            area,
            (place, 0),
            xybox=(0, -5 - row * scale * height),
            xycoords=("data", "axes fraction"),
            boxcoords="offset points",
            box_alignment=(0.5, 1),
            frameon=False,
            pad=0,
            annotation_clip=False,
            arrowprops={"arrowstyle": "-", "color": UNLABELLED, "linewidth": 0.6} if row else None,
        )
    )
