"""`mme.plot`."""

from collections.abc import Mapping, Sequence
from contextlib import ExitStack
from pathlib import Path
from typing import Any

from matplotlib.figure import Figure

from mme.checks import check_choice, check_number
from mme.errors import MmeError, collect_notes
from mme.figures import animation, catalogue
from mme.figures.inputs import Inputs, open_files
from mme.figures.places import At
from mme.figures.style import retitle
from mme.formats.files import Source
from mme.formats.paths import PathLike, atomic_path

_MOST_PIXELS, _MOST_IN_A_FRAME = 2e8, 9e6


def plot(
    *files: Source | Sequence[Source],
    output: PathLike | None = None,
    figure: str | None = None,
    at: At | None = None,
    field: str | None = None,
    select: Mapping[str, Any] | Sequence[str] | str | None = None,
    title: str | None = None,
    dpi: float = 200,
) -> Figure:
    """Draw the figure that suits the files, or the one named by ``figure``, and return it.

    ``files`` are Datasets from any step, or their paths. ``at`` is a latitude and a longitude, or a
    region's name. ``field`` maps any variable, at the labels that ``select`` gives for its other dims.
    ``output`` ends in ``.png``, ``.svg`` or ``.pdf``. With ``.gif`` or ``.mp4`` it is an animation of
    equally likely maps, whose first frame is returned.

    Examples
    --------
    >>> mme.plot("posterior.nc", output="change.png")  # doctest: +SKIP
    >>> mme.plot("posterior.nc", "fit.nc", at=(78.2, 15.6)).axes[0].grid()  # doctest: +SKIP
    """
    if figure is not None:
        check_choice("figure", figure, catalogue.FIGURES)
    check_number("dpi", dpi, least=30)
    if field is not None and (figure is not None or at is not None):
        raise MmeError("--field draws a whole map, so it cannot go with --figure or --at. Give one of them.")
    if select and field is None:
        raise MmeError("--select chooses part of a variable. Name that with --field.")
    suffix = "" if output is None else Path(output).suffix.lower().lstrip(".")
    if output is not None and suffix in animation.FORMATS:
        if field is not None or figure not in (None, "worlds"):
            raise MmeError(f"Cannot write {output}: only the worlds figure moves. Name the output .png.")
        return _animate(files, output, suffix, at, title, dpi)
    if output is not None and suffix not in catalogue.FORMATS:
        raise MmeError(
            f"Cannot write {output}: a figure's name must end in .png, .svg or .pdf, or .gif or .mp4."
        )
    with ExitStack() as opened, collect_notes():
        inputs = Inputs(open_files(files, output, opened), at, field, _parse_select(select))
        name = "field" if field is not None else figure or catalogue.choose(inputs)
        if field is None:
            catalogue.check_figure(name, inputs)
        drawn = catalogue.draw(name, inputs)
        drawn.set_label(name)
        if title is not None:
            retitle(drawn, title)
        if output is not None:
            _check_pixels(drawn, dpi, _MOST_PIXELS)
            with atomic_path(output) as temporary, temporary.open("wb") as file:
                catalogue.write(drawn, file, suffix, dpi)
    return drawn


def _animate(
    files: Sequence[Any], output: PathLike, suffix: str, at: At | None, title: str | None, dpi: float
) -> Figure:
    with ExitStack() as opened, collect_notes(), catalogue.our_style():
        inputs = Inputs(open_files(files, output, opened), at)
        catalogue.check_figure("worlds", inputs)
        moving = animation.Animation(inputs)
        moving.figure.set_label("worlds")
        if title is not None:
            retitle(moving.figure, title)
        _check_pixels(moving.figure, dpi, _MOST_IN_A_FRAME)
        with atomic_path(output) as temporary:
            (moving.write_gif if suffix == "gif" else moving.write_mp4)(temporary, dpi)
    return moving.figure


def _check_pixels(figure: Figure, dpi: float, most: float) -> None:
    if figure.get_size_inches().prod() * dpi**2 > most:
        raise MmeError(f"--dpi {dpi:g} would give over {most:,.0f} pixels. Choose a lower one.")


def _parse_select(select: Mapping[str, Any] | Sequence[str] | str | None) -> dict[str, str]:
    if isinstance(select, Mapping):
        return {dim: str(value) for dim, value in select.items()}
    parts = [text.partition("=") for text in ([select] if isinstance(select, str) else select or ())]
    for dim, _, value in parts:
        if not value:
            raise MmeError(f"--select must be DIM=VALUE, such as quantile=0.95, not {dim!r}.")
    return {dim.strip(): value.strip() for dim, _, value in parts}
