"""Redraw the manual's pictures, and run the notebooks to store their outputs."""

from __future__ import annotations

import base64
import io
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import nbformat
import networkx as nx
from matplotlib import pyplot
from nbclient import NotebookClient
from PIL import Image

import lagpm
from lagpm._pattern.drawing.picture import Disc, picture
from lagpm._pattern.pattern import pattern_data

DOCS = Path(__file__).resolve().parent
NAMES = """wedge triangle tailed-triangle diamond bowtie bull house 5-clique 5-cycle 4-path 4-star
2x3-biclique feed-forward-loop feedback-loop bi-fan bi-parallel""".split()  # noqa: SIM905
_COLOURS = 64  # of a notebook's plot, which then takes a third of the bytes


def draw_pictures() -> None:
    novel = lagpm.Graph(nx.to_pandas_edgelist(nx.les_miserables_graph()))  # as in the tutorial

    _, ax = pyplot.subplots(figsize=(15.5, 5))
    ax.figure.subplots_adjust(left=0.05, right=0.99, top=0.86, bottom=0.16)
    motifs = lagpm.count_motifs(novel, 5)
    motifs.plot(ax=ax)
    ax.bar_label(ax.containers[0], [f"{count:,}" for count in motifs.values()], padding=2, size=13)
    title = "Every way in which five characters of Les Misérables can be connected, counted"
    ax.set_title(title, fontsize=19, pad=22)
    _save(ax.figure, "motifs")

    _save(lagpm.motif_significance(novel, 4, samples=100, seed=0).plot().figure, "significance")

    figure, ax = pyplot.subplots(figsize=(3.6, 1.8))
    friends = lagpm.Pattern("ann-bob ann-cy bob-cy bob-dee cy-dee dee-eve")
    _draw(ax, friends, [0, 1 + 1j, 1 - 1j, 2, 3.2], friends.names, 800)
    _save(figure, "friends")

    figure, axes = pyplot.subplots(3, 6, figsize=(9, 5), layout="constrained")
    for ax in axes.flat:
        ax.set_axis_off()
    for ax, name in zip(axes.flat, NAMES, strict=False):
        pattern = lagpm.Pattern(name)
        elements = picture(pattern_data(pattern), thumbnail=100).elements
        places = [element.centre for element in elements if isinstance(element, Disc)]
        _draw(ax, pattern, places, range(pattern.n_vertices), 200)
        ax.set_aspect("equal", adjustable="datalim")
        ax.set_title(name, fontsize=11)
    _save(figure, "names")


def _draw(
    ax: Any, pattern: lagpm.Pattern, places: list[complex], names: Sequence[Any], size: int
) -> None:
    graph = (nx.DiGraph if pattern.directed else nx.Graph)(pattern.edges)
    style = {"node_color": "#dfe5ea", "edgecolors": "black", "node_size": size, "font_size": 10}
    xy = {v: (place.real, place.imag) for v, place in enumerate(places)}
    nx.draw(graph, xy, ax, labels=dict(enumerate(names)), margins=0.2, **style)


def _save(figure: Any, name: str) -> None:
    """Without a date or random ids, so that an unchanged picture gives an unchanged file."""
    with pyplot.rc_context({"svg.hashsalt": name}):
        figure.savefig(DOCS / "pictures" / f"{name}.svg", metadata={"Date": None, "Creator": None})
    pyplot.close(figure)


def run_notebook(path: Path) -> None:
    notebook = nbformat.read(path, nbformat.NO_CONVERT)
    metadata = notebook.metadata.copy()  # running adds the versions of this machine
    NotebookClient(notebook, record_timing=False, coalesce_streams=True).execute()
    notebook.metadata = metadata
    for cell in notebook.cells:
        if cell.cell_type == "code":
            cell.outputs = [_shrink(output) for output in cell.outputs if not _is_bar(output)]
    nbformat.write(notebook, path)


def _is_bar(output: Any) -> bool:
    """A progress bar leaves an empty output behind."""
    return output.get("data", {}).get("text/html") == ""


def _shrink(output: Any) -> Any:
    if encoded := output.get("data", {}).get("image/png"):
        image, smaller = Image.open(io.BytesIO(base64.b64decode(encoded))), io.BytesIO()
        image.convert("RGB").quantize(_COLOURS, Image.Quantize.MAXCOVERAGE).save(smaller, "png")
        output.data["image/png"] = base64.b64encode(smaller.getvalue()).decode()
    return output


if __name__ == "__main__":
    draw_pictures()
    for each in sorted(DOCS.parent.glob("notebooks/*.ipynb")):
        print(each.name, flush=True)
        run_notebook(each)
