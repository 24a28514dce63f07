"""Taking xarray objects where paths are expected."""

import os
import re
import tempfile
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import dask
import xarray as xr

from mme.errors import MmeError

Given = str | os.PathLike[str] | xr.Dataset | xr.DataArray
Givens = Given | Iterable[Given] | Mapping[str, xr.Dataset | xr.DataArray]


class Shelf:
    """Writes objects to temporary files, so that they pass through the same checks as any other."""

    def __init__(self, folder: Path) -> None:
        self.folder = folder

    def paths(self, given: Givens | None, default: str) -> list[str]:
        if given is None:
            return []
        if isinstance(given, str | os.PathLike | xr.Dataset | xr.DataArray):
            return [self.path(given, default)]
        if isinstance(given, Mapping):
            return [self.path(item, str(name), named=True) for name, item in given.items()]
        items = list(given)
        return [
            self.path(item, f"{default}_{n}" if items[1:] else default) for n, item in enumerate(items, 1)
        ]

    def path(self, item: Any, name: str, *, named: bool = False) -> str:
        if isinstance(item, str | os.PathLike) and not named:
            return os.fspath(item)
        if not isinstance(item, xr.Dataset | xr.DataArray):
            raise MmeError(
                f"Give paths or xarray objects, or names with xarray objects, not {type(item).__name__}."
            )
        if not named and "source" in item.encoding:
            name = Path(item.encoding["source"]).stem
        dataset = item.to_dataset(name=item.name or "value") if isinstance(item, xr.DataArray) else item
        dataset = dataset.copy()
        for variable in dataset.variables.values():
            # The packing of the file that it came from may not suit the values that it has now.
            kept = ("units", "calendar", "bounds", "grid_mapping", "climatology")
            variable.encoding = {key: value for key, value in variable.encoding.items() if key in kept}
            if "units" in variable.encoding:
                variable.encoding["dtype"] = "float64"
        dataset.encoding = {}
        dataset.attrs = {**item.attrs, **({"source_id": name} if named else {})}
        path = self.folder / f"{re.sub(r'[^-+. 0-9A-Za-z_]', '_', name)}.nc"
        while path.exists():
            path = path.with_stem(f"{path.stem}_")
        try:
            with dask.config.set(scheduler="synchronous"):
                dataset.to_netcdf(path, engine="netcdf4")
        except (ValueError, TypeError) as error:
            raise MmeError(f"{name} cannot be stored as NetCDF: {error}") from None
        return str(path)


@contextmanager
def shelf() -> Iterator[Shelf]:
    with tempfile.TemporaryDirectory(prefix="mme-objects-") as folder:
        yield Shelf(Path(folder))
