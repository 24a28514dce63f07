"""Zarr stores, seen through the part of netCDF4's interface that the readers use."""

from pathlib import Path
from typing import Any

import numpy as np

from mme.arrays import Array
from mme.errors import MmeError
from mme.formats.paths import PathLike

_MARKS = (".zgroup", ".zmetadata", "zarr.json")


def is_store(path: PathLike) -> bool:
    return any(Path(path, mark).is_file() for mark in _MARKS)


def open_store(path: PathLike, **decoding: Any) -> Any:
    """An xarray Dataset. An error's message lacks the store's name."""
    try:
        import zarr  # noqa: F401
    except ImportError:
        raise MmeError(
            "it is a Zarr store, which needs zarr. Install it with `pip install 'mme[zarr]'`."
        ) from None
    import xarray as xr

    try:
        # A store's summary of its metadata is stale after some tools append to it.
        return xr.open_dataset(Path(path), engine="zarr", consolidated=False, cache=False, **decoding)
    except (OSError, ValueError, KeyError, TypeError) as error:
        raise MmeError(f"it cannot be read as Zarr ({error}). Write it again with xarray.") from None


class _Described:
    attrs: dict[str, Any]

    def ncattrs(self) -> list[str]:
        return list(self.attrs)

    def getncattr(self, name: str) -> Any:
        value = self.attrs[name]
        return (
            np.array(value)
            if isinstance(value, list) and not any(isinstance(v, str) for v in value)
            else value
        )


class StoredDataset(_Described):
    def __init__(self, path: PathLike) -> None:
        self.source = open_store(path, decode_cf=False)
        self.attrs = dict(self.source.attrs)
        self.dimensions = {str(dim): range(size) for dim, size in self.source.sizes.items()}
        self.variables = {str(name): _Variable(str(name), one) for name, one in self.source.variables.items()}

    def __getitem__(self, name: str) -> "_Variable":
        return self.variables[name]

    def __enter__(self) -> "StoredDataset":
        return self

    def __exit__(self, *_: object) -> None:
        self.source.close()


class _Variable(_Described):
    mask = scale = True
    _cache_bytes = 0
    _held: tuple[list[slice], Array] | None = None

    def __init__(self, name: str, source: Any) -> None:
        self.name, self.source, self.dimensions = name, source, source.dims
        self.attrs = {key: value for key, value in source.attrs.items() if value is not None}
        self.shape, self.ndim, self.size = source.shape, source.ndim, source.size
        self.dtype = (
            str
            if source.dtype.kind in "OUT" or (source.dtype.kind == "S" and source.dtype.itemsize > 1)
            else source.dtype
        )

    def chunking(self) -> list[int] | str:
        return list(self.source.encoding.get("chunks") or ()) or "contiguous"

    def filters(self) -> None:
        return None

    def set_auto_maskandscale(self, on: bool) -> None:
        self.mask = self.scale = on

    set_auto_mask = set_auto_scale = set_auto_maskandscale

    def set_auto_chartostring(self, on: bool) -> None:
        """Characters are never joined."""

    def set_var_chunk_cache(self, size: int, slots: int) -> None:
        self._cache_bytes = size

    def __getitem__(self, key: Any) -> Array:
        try:
            values = self._read(key)
        except (ValueError, RuntimeError, EOFError) as error:
            raise MmeError(
                f"a chunk of {self.name} is damaged ({error}). Download the store again."
            ) from None
        if self.dtype is str:
            return np.array(
                [v.decode() if isinstance(v, bytes) else v for v in values.ravel()], object
            ).reshape(values.shape)
        if not self.mask or values.dtype.kind not in "fiu":
            return values
        fills = [self.attrs[name] for name in ("_FillValue", "missing_value") if name in self.attrs]
        masked = np.ma.masked_array(values, np.isin(values, np.array(fills).astype(values.dtype)))
        return masked * self.attrs.get("scale_factor", 1) + self.attrs.get("add_offset", 0)

    def _read(self, key: Any) -> Array:
        """Zarr keeps no chunks, so those of the last read are held for the next steps in them."""
        if not self._cache_bytes:
            return np.array(self.source[key].values)
        if not self._held or any(
            k.start < h.start or k.stop > h.stop for k, h in zip(key, self._held[0], strict=True)
        ):
            sizes = self.source.encoding["chunks"]
            whole = [slice(k.start // n * n, -(-k.stop // n) * n) for k, n in zip(key, sizes, strict=True)]
            self._held = None
            self._held = (whole, self.source[tuple(whole)].values)
        whole, values = self._held
        return values[
            tuple(slice(k.start - h.start, k.stop - h.start) for k, h in zip(key, whole, strict=True))
        ].copy()
