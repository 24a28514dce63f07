"""The shared driver: any kernel, mapped over the grid as a Dask-parallel ufunc."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from itertools import accumulate, pairwise
from pathlib import Path
from typing import Any

import dask
import dask.array as da
import numpy as np
import xarray as xr

from mme.arrays import Array, Results
from mme.execution.job import Job, Kernel
from mme.execution.joining import join_tiles
from mme.execution.local import one_blas_thread
from mme.execution.schedulers import compute
from mme.execution.settings import Execution
from mme.execution.store import Piece, Store, digest
from mme.execution.tasks import report_reuse
from mme.execution.tiles import Tiling, boxes_per_tile
from mme.formats.space import attach_space, space_dims
from mme.formats.status import Status


def map_boxes(job: Job, space: xr.Dataset, execution: Execution, description: str) -> xr.Dataset:
    """Run a job on every box of ``space``.

    With a store, the result reads lazily from the finished tiles, and those that exist are not repeated.
    With a shard, its fields have one dim, ``box``, for the boxes of that shard.
    """
    dims, shape = space_dims(space), space["cell_area"].shape
    sizes: dict[Any, int] = dict(job.constants.sizes)
    sizes |= job.sizes
    for array in job.inputs.values():
        sizes = {**array.sizes, **sizes}
    shapes = {name: tuple(sizes[dim] for dim in field.dims) for name, field in job.outputs.items()}
    ufunc = _Ufunc(job.kernel, tuple(job.inputs), shapes, len(dims))
    tiling = Tiling.cut(shape, _tile_size(job, ufunc, math.prod(shape), execution))
    part = execution.shard.part(len(tiling.shapes)) if execution.shard else slice(None)
    if execution.store is not None:
        blocks = _packed_tiles(job, ufunc, dims, tiling)
        key = (execution.store.inputs, digest(job.kernel), shapes, tiling.chunks)
        paths = [execution.store.path(key, tile) for tile in range(len(blocks))][part]
        tasks = [
            dask.delayed(_Keep(ufunc.shapes, execution.store, path), traverse=False)(block)
            for block, path in zip(blocks[part], paths, strict=True)
            if not path.exists()
        ]
        report_reuse(len(paths) - len(tasks), len(paths), description, execution)
        compute(tasks, execution, description, "threads")
        pieces = [Piece(path=path) for path in paths]
    elif len(tiling.shapes) == 1 and execution.scheduler is None and execution.shard is None:
        # A graph of one tile would cost more to build than to run.
        with one_blas_thread():
            packed = ufunc(*(array.variable.transpose(*dims, ...).values for array in job.inputs.values()))
        pieces = [Piece(ufunc.unpack(packed))]
    else:
        blocks = compute(_packed_tiles(job, ufunc, dims, tiling)[part], execution, description, "threads")
        pieces = [Piece(ufunc.unpack(block)) for block in blocks]

    fields, boxes = {}, [math.prod(tile) for tile in tiling.shapes[part]]
    where, row = (dims, shape[1:]) if execution.shard is None else (("box",), ())
    for name, field in job.outputs.items():
        values = join_tiles(name, shapes[name], pieces, boxes, row)
        fields[name] = xr.Variable(
            (*field.dims, *where), values.astype(field.dtype, copy=False), field.attributes()
        )
    result = attach_space(job.constants.assign(fields), space)
    if execution.shard is not None:
        first_box = sum(map(math.prod, tiling.shapes[: part.start]))
        result.attrs |= {"shard": "{}/{}".format(*execution.shard), "shard_first_box": first_box}
    return result


def _tile_size(job: Job, ufunc: "_Ufunc", boxes: int, execution: Execution) -> int:
    if job.joint:
        return boxes
    values = sum(array.size for array in job.inputs.values()) // boxes + ufunc.width
    size = execution.chunk or boxes_per_tile(8 * values, job.seconds_per_box)
    return max(1, min(size, boxes // execution.shard.total)) if execution.shard else size


def _packed_tiles(job: Job, ufunc: "_Ufunc", dims: tuple[str, ...], tiling: Tiling) -> list[Any]:
    """A delayed array of shape (*tile, packed outputs) for each tile, in row order."""
    chunks = dict(zip(dims, tiling.chunks, strict=True))
    operands, core_dims = [], []
    for name, array in job.inputs.items():
        wanted = tuple(chunks.get(str(dim), -1) for dim in array.dims)
        # Each input has its own core dims, so two may share a name and differ in length.
        names = [str(dim) if dim in chunks else f"{name}_{dim}" for dim in array.dims]
        if array.chunks is None:
            blocks = da.from_array(_Reader(array.variable), wanted, name=False, meta=np.empty(0, array.dtype))
        else:
            blocks = array.data.rechunk(wanted)
        core_dims.append([dim for dim in names if dim not in chunks])
        operands.append(xr.Variable(names, blocks).transpose(*dims, ...))
    packed = xr.apply_ufunc(
        ufunc,
        *operands,
        input_core_dims=core_dims,
        output_core_dims=[["packed"]],
        dask="parallelized",
        dask_gufunc_kwargs={
            "output_sizes": {"packed": ufunc.width},
            "meta": np.empty((0,) * (len(dims) + 1)),
        },
    )
    return list(packed.data.to_delayed().ravel())


class _Reader:
    """A variable that Dask slices tile by tile, so that only what a tile needs is read from disk."""

    def __init__(self, variable: xr.Variable) -> None:
        self.variable = variable
        self.shape, self.dtype, self.ndim = variable.shape, variable.dtype, variable.ndim

    def __getitem__(self, key: Any) -> Array:
        return self.variable[key].values


@dataclass(frozen=True, eq=False)
class _Ufunc:
    """A kernel with the space axes flattened on the way in, and its outputs packed side by side."""

    kernel: Kernel
    names: tuple[str, ...]
    shapes: Mapping[str, tuple[int, ...]]
    space_ndim: int

    @property
    def width(self) -> int:
        return sum(math.prod(shape) for shape in self.shapes.values())

    def __dask_tokenize__(self) -> int:
        return id(self)

    def __call__(self, *arrays: Array) -> Array:
        tile = arrays[0].shape[: self.space_ndim]
        flat = [np.ascontiguousarray(a).reshape(math.prod(tile), *a.shape[self.space_ndim :]) for a in arrays]
        with np.errstate(all="ignore"):
            return self._run(flat).reshape(*tile, self.width)

    def _run(self, arrays: Sequence[Array]) -> Array:
        boxes = len(arrays[0])
        try:
            results = self.kernel(**dict(zip(self.names, arrays, strict=True)))
        except np.linalg.LinAlgError:
            # Halving the batch finds the box at fault, and spares the rest.
            if boxes > 1:
                halves = (slice(boxes // 2), slice(boxes // 2, None))
                return np.concatenate([self._run([array[half] for array in arrays]) for half in halves])
            results = {name: np.full((1, *shape), np.nan) for name, shape in self.shapes.items()}
            results["status"] = np.array([Status.NUMERICAL_FAILURE])
        columns = [
            np.reshape(results[name], (boxes, math.prod(shape))) for name, shape in self.shapes.items()
        ]
        return np.concatenate(columns, axis=1, dtype=float)

    def unpack(self, packed: Array) -> Results:
        return _unpack(packed, self.shapes)


def _unpack(packed: Array, shapes: Mapping[str, tuple[int, ...]]) -> Results:
    """Each output as (*its dims, *tile)."""
    edges = pairwise(accumulate((math.prod(shape) for shape in shapes.values()), initial=0))
    return {
        name: np.moveaxis(packed[..., start:stop], -1, 0).reshape(*shape, *packed.shape[:-1])
        for (name, shape), (start, stop) in zip(shapes.items(), edges, strict=True)
    }


@dataclass(frozen=True, eq=False)
class _Keep:
    shapes: Mapping[str, tuple[int, ...]]
    store: Store
    path: Path

    def __call__(self, packed: Array) -> None:
        arrays = _unpack(packed, self.shapes)
        self.store.save(self.path, {name: np.ascontiguousarray(array) for name, array in arrays.items()})
