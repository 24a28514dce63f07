"""`mme.report`."""

from collections.abc import Sequence
from contextlib import ExitStack
from pathlib import Path

from mme.errors import MmeError, collect_notes
from mme.figures.inputs import Inputs, open_files
from mme.figures.places import At
from mme.formats.files import Source
from mme.formats.paths import PathLike, atomic_path
from mme.reports.page import build_page


def report(
    *files: Source | Sequence[Source],
    output: PathLike | None = None,
    at: At | None = None,
    title: str | None = None,
) -> str:
    """One self-contained HTML page about any mix of files, written to ``output`` if that is given.

    ``at`` chooses the place for the figures of one place, as in `plot`.

    Examples
    --------
    >>> page = mme.report("ensemble.nc", "fit.nc", "posterior.nc", output="report.html")  # doctest: +SKIP
    """
    if output is not None and Path(output).suffix.lower() not in (".html", ".htm"):
        raise MmeError(f"Cannot write {output}: a report's name must end in .html.")
    with ExitStack() as opened, collect_notes():
        page = build_page(Inputs(open_files(files, output, opened), at), title)
    if output is not None:
        with atomic_path(output) as temporary:
            temporary.write_text(page, encoding="utf-8", errors="backslashreplace")
    return page
