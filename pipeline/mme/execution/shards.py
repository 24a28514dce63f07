"""Parts of a result, made by the tasks of a job array, and joining them."""

from collections import Counter
from collections.abc import Sequence
from pathlib import Path

import numpy as np
import xarray as xr

from mme.errors import MmeError, listing
from mme.execution.settings import Shard
from mme.execution.store import code_version, digest
from mme.formats.files import format_name, kind_of, name_of, open_file
from mme.formats.paths import PathLike
from mme.formats.space import attach_space, space_dims, space_of


def as_shard(result: xr.Dataset, inputs: Sequence[PathLike]) -> xr.Dataset:
    """Mark part of a result, so that no later step takes it for the whole.

    Inputs are known by size and time, not path, since tasks may copy them to their own nodes.
    """
    stats = [Path(path).stat() for path in inputs]
    made_from = (
        [(stat.st_size, stat.st_mtime_ns) for stat in stats],
        result.attrs["history"].splitlines()[:-1],
    )
    return result.assign_attrs(
        mme_format=format_name("shard"),
        shard_of=kind_of(result),
        shard_inputs=digest(made_from),
        shard_code=code_version(),
    )


def open_shards(paths: Sequence[PathLike]) -> list[xr.Dataset]:
    """All the shards of one result, in order."""
    shards = sorted((open_file(path, "shard") for path in paths), key=lambda s: Shard.parse(s.attrs["shard"]))
    _check_alike(shards)
    _check_complete(shards)
    return shards


def join_shards(shards: Sequence[xr.Dataset]) -> xr.Dataset:
    """A fit or a posterior, read lazily from its shards."""
    import dask.array as da

    ends = np.cumsum([0, *(shard.sizes["box"] for shard in shards)])
    if list(ends) != [*(shard.attrs["shard_first_box"] for shard in shards), shards[0]["cell_area"].size]:
        raise MmeError("The shards do not match: they were cut differently. Make all with the same --chunk.")
    first = shards[0]
    dims, shape = space_dims(first), first["cell_area"].shape
    fields = {}
    for name in (name for name, field in first.data_vars.items() if "box" in field.dims):
        field = first.variables[name]
        # A block is one leading slice of the whole grid, so memory does not grow with the models.
        chunks = dict.fromkeys(field.dims[:-1][:1], 1)
        parts = [shard.variables[name].chunk(chunks).data for shard in shards if shard.sizes["box"]]
        values = da.concatenate(parts, axis=-1).rechunk({-1: -1}).reshape(*field.shape[:-1], *shape)
        fields[name] = xr.Variable((*field.dims[:-1], *dims), values, field.attrs)
    space = space_of(first)
    whole = attach_space(first.drop_dims("box").drop_vars(space.data_vars).assign(fields), space)
    whole.attrs = {name: value for name, value in first.attrs.items() if not name.startswith("shard")}
    whole.attrs["mme_format"] = format_name(first.attrs["shard_of"])
    return whole


def _check_alike(shards: Sequence[xr.Dataset]) -> None:
    def traits(shard: xr.Dataset) -> dict[str, object]:
        attrs = shard.attrs
        return {
            "the step that made them": attrs["shard_of"],
            "the number of shards": Shard.parse(attrs["shard"]).total,
            "their settings": [
                attrs.get(name) for name in ("ingest_settings", "fit_settings", "project_settings", "seed")
            ],
            "their input files": attrs.get("shard_archive") or attrs["shard_inputs"],
            "the version of mme": attrs["shard_code"],
        }

    expected = traits(shards[0])
    for shard in shards[1:]:
        for trait, value in traits(shard).items():
            if value != expected[trait]:
                raise MmeError(
                    f"{name_of(shards[0])} and {name_of(shard)} do not match: they differ in {trait}. "
                    "Make all the shards with one command, changing only --shard and the output."
                )


def _check_complete(shards: Sequence[xr.Dataset]) -> None:
    total = Shard.parse(shards[0].attrs["shard"]).total
    found = Counter(Shard.parse(shard.attrs["shard"]).number for shard in shards)
    if missing := [f"{number}/{total}" for number in range(1, total + 1) if number not in found]:
        raise MmeError(f"Shards are missing: {listing(missing)}. Run them, then merge all {total}.")
    if repeated := [f"{number}/{total}" for number, times in found.items() if times > 1]:
        raise MmeError(f"Shards are given more than once: {listing(repeated)}. Give each once.")
