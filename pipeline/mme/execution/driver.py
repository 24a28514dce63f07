"""The shared driver: any kernel, mapped over the grid as a Dask-parallel ufunc."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from itertools import accumulate, pairwise
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from mme.arrays import Array, Results
from mme.execution.job import Job, Kernel
from mme.execution.joining import join_tiles
from mme.execution.local import dask_at_hand
from mme.execution.schedulers import as_tasks, call_in_threads, compute
from mme.execution.settings import LOCAL_SCHEDULERS, Execution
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
    numbers, store = range(len(tiling.shapes))[part], execution.store
    keep: dict[int, Callable[[Array], Piece]] = dict.fromkeys(numbers, _Keep(shapes))
    done: dict[int, Piece] = {}
    if store is not None:
        key = (store.inputs, digest(job.kernel), shapes, tiling.chunks)
        paths = {number: store.path(key, number) for number in numbers}
        done = {number: Piece(path=path) for number, path in paths.items() if path.exists()}
        keep = {n: _Keep(shapes, store, path) for n, path in paths.items() if n not in done}
        report_reuse(len(done), len(paths), description, execution)
    done |= zip(keep, _run_tiles(job, ufunc, dims, tiling, keep, execution, description), strict=True)
    pieces = [done[number] for number in numbers]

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


def _run_tiles(
    job: Job,
    ufunc: "_Ufunc",
    dims: tuple[str, ...],
    tiling: Tiling,
    keep: Mapping[int, Callable[[Array], Piece]],
    execution: Execution,
    description: str,
) -> list[Piece]:
    """Work out the tiles that ``keep`` numbers, and hand each to its keeper."""
    variables = [array.variable for array in job.inputs.values()]

    def whole_tiles() -> list[Callable[[], Piece]]:
        places = [dict(zip(dims, place, strict=True)) for place in tiling.places]
        return [
            partial(_run_tile, ufunc, [variable.isel(places[number]) for variable in variables], dims, keeper)
            for number, keeper in keep.items()
        ]

    # A graph of one tile would cost more to build than to run.
    if execution.scheduler is None and (len(tiling.shapes) == 1 or not dask_at_hand()):
        return call_in_threads(whole_tiles(), execution, description)
    if execution.scheduler not in (None, *LOCAL_SCHEDULERS) and not any(one.chunks for one in variables):
        # A worker may end at any time, and would take with it every step of a graph that it holds.
        return compute(as_tasks(whole_tiles()), execution, description)
    import dask

    blocks = _packed_tiles(job, ufunc, dims, tiling)
    tasks = [dask.delayed(keeper, traverse=False)(blocks[number]) for number, keeper in keep.items()]
    return compute(tasks, execution, description)


def _run_tile(
    ufunc: "_Ufunc", inputs: Sequence[xr.Variable], dims: tuple[str, ...], keeper: Callable[[Array], Piece]
) -> Piece:
    return keeper(ufunc(*(variable.compute().transpose(*dims, ...).values for variable in inputs)))


def _packed_tiles(job: Job, ufunc: "_Ufunc", dims: tuple[str, ...], tiling: Tiling) -> list[Any]:
    """A delayed array of shape (*tile, packed outputs) for each tile, in row order."""
    import dask.array as da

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


def _unpack(packed: Array, shapes: Mapping[str, tuple[int, ...]]) -> Results:
    """Each output as (*its dims, *tile)."""
    edges = pairwise(accumulate((math.prod(shape) for shape in shapes.values()), initial=0))
    return {
        name: np.moveaxis(packed[..., start:stop], -1, 0).reshape(*shape, *packed.shape[:-1])
        for (name, shape), (start, stop) in zip(shapes.items(), edges, strict=True)
    }


@dataclass(frozen=True, eq=False)
class _Keep:
    """Turns a tile's packed outputs into a piece, on disk if there is a store."""

    shapes: Mapping[str, tuple[int, ...]]
    store: Store | None = None
    path: Path | None = None

    def __call__(self, packed: Array) -> Piece:
        arrays = _unpack(packed, self.shapes)
        if self.store is None or self.path is None:
            return Piece(arrays)
        arrays = {name: np.ascontiguousarray(array) for name, array in arrays.items()}
        saved = self.store.save(self.path, arrays)
        # Without Dask the result is joined in memory, so there is no need to read it back.
        return saved if dask_at_hand() else Piece(arrays)
