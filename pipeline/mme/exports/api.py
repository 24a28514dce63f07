"""`mme.export`."""

from collections.abc import Mapping, Sequence
from contextlib import ExitStack
from pathlib import Path
from typing import Any

import pandas as pd

from mme.errors import MmeError, listing, warn
from mme.exports.geotiff import SUFFIXES, write_geotiff
from mme.exports.table import BY, at_places, row_dims, table_of
from mme.exports.worlds import from_worlds
from mme.figures.inputs import open_files
from mme.figures.places import At
from mme.formats.files import Source, open_file
from mme.formats.paths import PathLike, check_writable
from mme.tables.writing import write_csv
from mme.worlds.choosing import AreaChoice


def export(
    file: Source,
    output: PathLike | None = None,
    *,
    by: str | None = None,
    at: At | Sequence[At] | Mapping[str, At] | None = None,
    domain: Any = None,
    average: str | None = None,
    regions: Any = None,
    mask: Any = None,
    rain: Source | None = None,
) -> pd.DataFrame:
    """A posterior, budget, skill or sensitivity file as a table, written to ``output`` if that is given.

    An ``output`` that ends in ``.tif`` is a GeoTIFF with a band for each column; any other is CSV.
    ``at`` keeps only some places: regions, points such as ``"59.9,10.8"``, or named ones.
    ``domain``, ``average``, ``regions`` and ``mask`` give a posterior's area means in place of its boxes.
    ``rain``, a posterior of precipitation, adds the chance of hot and dry to one of temperature.

    Examples
    --------
    >>> table = mme.export("posterior.nc", at={"Oslo": (59.9, 10.8)})  # doctest: +SKIP
    """
    is_map = output is not None and Path(output).suffix.lower() in SUFFIXES
    area = AreaChoice(domain, average, regions, mask)
    if is_map and area.given:
        raise MmeError("Area means give a table, and a GeoTIFF holds the whole grid. Name the output .csv.")
    if output is not None:
        check_writable(
            output, tuple(one for one in (file, rain, regions, mask) if isinstance(one, str | Path))
        )
    with ExitStack() as opened:
        dataset = open_file(file, *BY)
        (dataset,) = open_files([dataset if dataset is file else opened.enter_context(dataset)], None, opened)
        if area.given or rain is not None:
            dataset = from_worlds(
                dataset, area, None if rain is None else open_files([rain], None, opened)[0], by
            )
        chosen = at_places(dataset, at)
        if is_map and chosen is not dataset:
            raise MmeError("--at gives a table, and a GeoTIFF holds the whole grid. Name the output .csv.")
        dims = row_dims(chosen, by, with_places=is_map or chosen is not dataset)
        table = table_of(chosen, dims)
        if "place" in table and "status" in table and (empty := table["status"] == "no_data").any():
            names = listing(table["place"][empty].unique())
            warn(f"There is no data at {names}. If a mask removed the box, give a point in one that it kept.")
        if output is not None and is_map:
            write_geotiff(output, dataset, dims)
        elif output is not None:
            write_csv(output, list(table), zip(*(table[name].to_numpy() for name in table), strict=True))
    return table
