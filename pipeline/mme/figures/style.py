"""The look that all figures share."""

import textwrap
from collections.abc import Sequence
from typing import Any

import xarray as xr
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.layout_engine import ConstrainedLayoutEngine

from mme.figures.words import plain, sentence, shared_details

INK, MUTED, FAINT, BLANK = "#1a1a1a", "#5c5c5c", "#b0b0b0", "#e4e4e4"
LINES = (
    *("#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9"),
    *("#6a3d9a", "#8c6d31", "#999933", "#882255", "#332288", "#117733"),
)
"""The first six are Okabe and Ito's, which stay distinct for colour-blind readers."""
SYNTHETIC = "Synthetic data"
_LETTERS_PER_INCH = 10.5

SETTINGS: dict[Any, Any] = {
    # Names come from users' files, and a dollar sign in one starts no formula.
    "text.parse_math": False,
    "text.color": INK,
    "font.size": 9,
    "axes.titlesize": 9.5,
    "axes.titlelocation": "left",
    "axes.linewidth": 0.6,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.formatter.useoffset": False,
    "xtick.labelsize": 8,
    "ytick.labelsize": 8,
    "xtick.major.width": 0.6,
    "ytick.major.width": 0.6,
    "legend.fontsize": 8,
    "legend.frameon": False,
    "hatch.linewidth": 0.5,
    "pdf.fonttype": 42,
    "svg.fonttype": "none",
    "svg.hashsalt": "mme",
}


def new_figure(
    size: tuple[float, float],
    title: str,
    datasets: Sequence[xr.Dataset],
    place: str = "",
    *,
    compress: bool = False,
) -> Figure:
    """A figure with ``size`` inches to draw in, under a title and a line that says what the data are.

    ``compress`` closes the gaps between axes of fixed shape.
    """
    width = max(size[0], 5.6)
    details = ""
    for part in filter(None, [place, *shared_details(datasets)]):
        fits = len(details.rpartition("\n")[2] + part) < width * 15
        details += ("" if not details else " · " if fits else "\n") + part
    lines = [
        (
            textwrap.fill(sentence(title), int(width * _LETTERS_PER_INCH)),
            {"size": 11, "weight": "bold", "gid": "title"},
        ),
        (details, {"size": 8.5, "color": MUTED, "gid": "details"}),
    ]
    if any(dataset.attrs.get("synthetic") for dataset in datasets):
        lines.append((SYNTHETIC, {"size": 8.5, "color": LINES[1], "weight": "bold"}))
    steps = [(text.count("\n") + 1) * look["size"] * 1.4 / 72 for text, look in lines]  # type: ignore[operator]
    height = size[1] + sum(steps) + 0.15
    layout = ConstrainedLayoutEngine(rect=(0, 0, 1, size[1] / height), w_pad=0.08, compress=compress)
    figure = Figure((width, height), layout=layout)
    top = height - 0.1
    for (text, look), step in zip(lines, steps, strict=True):
        figure.text(0.1 / width, top / height, text, va="top", fontdict=look)
        top -= step
    return figure


def retitle(figure: Figure, title: str) -> None:
    """Replace the title, in smaller type if it would not fit on one line."""
    text = plain(title, 200)
    size = min(11, 11 * _LETTERS_PER_INCH * figure.get_figwidth() / max(len(text), 1))
    next(one for one in figure.texts if one.get_gid() == "title").set(text=text, size=size)


def panel_grid(figure: Any, count: int, columns: int, **sharing: Any) -> list[Axes]:
    """Exactly ``count`` axes, filled in by rows."""
    axes = list(figure.subplots(-(-count // columns), min(columns, count), squeeze=False, **sharing).flat)
    for spare in axes[count:]:
        spare.remove()
    return axes[:count]


def add_legend(figure: Any, axes: Sequence[Axes], more: Sequence[Artist] = ()) -> None:
    """One legend under all the panels, with each label once."""
    handles = [handle for one in axes for handle in one.get_legend_handles_labels()[0]]
    entries: dict[str, Artist] = {}
    for handle in (*handles, *more):
        entries.setdefault(str(handle.get_label()), handle)
    if entries:
        inches = figure.bbox.width / figure.dpi
        columns = int(inches // (0.6 + 0.062 * max(map(len, entries))))
        rows = -(-len(entries) // max(columns, 1))
        figure.legend(entries.values(), entries, loc="outside lower center", ncols=-(-len(entries) // rows))


def colour_of(index: int) -> str:
    return LINES[index % len(LINES)]


def mark_zero(axes: Axes, *, vertical: bool) -> None:
    """A line at no change, if that is in view."""
    low, high = axes.get_xlim() if vertical else axes.get_ylim()
    if low < 0 < high:
        (axes.axvline if vertical else axes.axhline)(0, color=FAINT, linewidth=0.6, zorder=0)
