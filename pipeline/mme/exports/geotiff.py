"""Results as a GeoTIFF, north up, with a named band for each field."""

from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from mme.arrays import Array
from mme.errors import MmeError, warn
from mme.exports.table import context_of, result_columns
from mme.formats.files import name_of
from mme.formats.paths import PathLike, atomic_path
from mme.formats.space import space_dims
from mme.grids.geometry.projections import BRITISH_NATIONAL_GRID, Projection

SUFFIXES = (".tif", ".tiff", ".geotiff")
_SLACK = 0.05
"""How far a centre may be from that of its pixel, as a share of a box. Gaussian grids are within it."""
_REMEDY = "Export a .csv, or ingest with --grid DEGREES."


def write_geotiff(path: PathLike, dataset: xr.Dataset, dims: tuple[str, ...]) -> None:
    import rasterio
    from rasterio.io import MemoryFile

    space, crs = space_dims(dataset), _crs(dataset)
    dataset = dataset.sortby(space[1]).sortby(space[0], ascending=False)
    (top, height), (left, width) = _pixels(dataset, space[0], -1), _pixels(dataset, space[1], 1)
    # Viewers open the first band.
    bands = sorted(_bands(dataset, dims), key=lambda band: band[0] != "change_mean")
    rows, columns = dataset["cell_area"].shape
    layout = {"width": columns, "height": rows, "count": len(bands), "dtype": "float64", "nodata": np.nan}
    place = {"crs": crs, "transform": rasterio.Affine(width, 0, left, 0, height, top)}
    with MemoryFile() as memory:
        with memory.open(driver="GTiff", compress="deflate", interleave="band", **layout, **place) as tiff:
            tiff.update_tags(**context_of(dataset))
            for number, (name, values, attributes) in enumerate(bands, 1):
                tiff.write(values.astype(float), number)
                tiff.set_band_description(number, name)
                tiff.set_band_unit(number, str(attributes.get("units", "")))
                kept = ("long_name", "flag_values", "flag_meanings")
                tiff.update_tags(number, **{key: attributes[key] for key in kept if key in attributes})
        content = memory.read()
    _save(Path(path), content, crs)


def _save(path: Path, content: bytes, crs: Any) -> None:
    """GeoTIFF has no keys for some systems, such as a rotated pole. GDAL reads those from a second file."""
    from xml.sax.saxutils import escape

    from rasterio.io import MemoryFile

    with MemoryFile(content) as memory, memory.open() as written:
        holds_crs = written.crs is not None
    beside = path.with_name(f"{path.name}.aux.xml")
    with atomic_path(path) as temporary:
        temporary.write_bytes(content)
        if holds_crs:
            # One left from an earlier file would override this file's system and statistics.
            beside.unlink(missing_ok=True)
            return
        with atomic_path(beside) as note:
            system = f'<SRS dataAxisToSRSAxisMapping="1,2">{escape(crs.to_wkt(version="WKT2_2019"))}</SRS>'
            note.write_text(f"<PAMDataset>{system}</PAMDataset>\n", encoding="utf-8")
    warn(f"GeoTIFF cannot hold this grid's coordinate system, so it is in {beside}. Keep the two together.")


def _crs(dataset: xr.Dataset) -> Any:
    import pyproj
    from rasterio.crs import CRS

    space = space_dims(dataset)
    if len(space) != 2:
        raise MmeError(f"{name_of(dataset)} holds regions, and a GeoTIFF needs a grid. Export a .csv.")
    if "crs" not in dataset.variables:
        if space != ("lat", "lon"):
            raise MmeError(f"{name_of(dataset)} has a curvilinear grid, which GeoTIFF cannot hold. {_REMEDY}")
        return CRS.from_epsg(4326)
    projection = Projection.of(dataset["crs"].attrs)
    if _is_british(projection.attributes):
        return CRS.from_epsg(27700)
    system = pyproj.CRS.from_cf(projection.attributes)
    if system.is_projected and system.axis_info[0].unit_conversion_factor != 1:
        # Our x and y are in metres, whatever those of the input were.
        system = pyproj.Proj(system, preserve_units=False).crs
    return CRS.from_wkt(system.to_wkt())


def _is_british(attributes: dict[str, Any]) -> bool:
    """CF's attributes name no datum, without which a GIS would misplace the grid by some 100 m."""
    known = BRITISH_NATIONAL_GRID.attributes
    numbers = set(known) - {"grid_mapping_name", "longitude_of_prime_meridian", "semi_minor_axis"}
    return attributes.get("grid_mapping_name") == known["grid_mapping_name"] and all(
        np.allclose(attributes.get(name, np.nan), known[name], rtol=1e-6) for name in numbers
    )


def _pixels(dataset: xr.Dataset, dim: str, sign: int) -> tuple[float, float]:
    """The outer edge of the first pixel along a dim, and the signed step."""
    centres = dataset[dim].values
    if centres.size > 1:
        step = (centres[-1] - centres[0]) / (centres.size - 1)
    else:
        step = sign * np.ptp(dataset[f"{dim}_bnds"].values)
    if np.abs(centres - centres[0] - step * np.arange(centres.size)).max() > _SLACK * abs(step):
        raise MmeError(
            f"{name_of(dataset)} is unevenly spaced in {dim}, which GeoTIFF cannot hold. {_REMEDY}"
        )
    return float(centres[0] - step / 2), float(step)


def _bands(dataset: xr.Dataset, dims: tuple[str, ...]) -> Iterator[tuple[str, Array, dict[Any, Any]]]:
    space = space_dims(dataset)
    others = tuple(dim for dim in dims if dim not in space)
    flags = [("status", dataset["status"])] if "status" in dataset else []
    for name, column in (*result_columns(dataset, dims), *flags):
        own = [dim for dim in others if dim in column.dims]
        labels = [dataset["year" if dim == "time" else dim].values for dim in own]
        values = column.transpose(*own, *space).values
        for index in np.ndindex(values.shape[:-2]):
            suffixes = (str(label[place]) for label, place in zip(labels, index, strict=True))
            yield "_".join([name, *suffixes]), values[index], column.attrs
