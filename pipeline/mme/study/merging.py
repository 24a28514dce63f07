"""`mme merge`."""

from collections.abc import Sequence

import xarray as xr

from mme.errors import collect_notes
from mme.execution.shards import join_shards, open_shards
from mme.formats.files import kind_of
from mme.formats.paths import PathLike
from mme.formats.provenance import stamp
from mme.methods.api import review_posterior
from mme.mimics.api import review_fit


def merge(shards: Sequence[PathLike]) -> xr.Dataset:
    """Join shards, and make the checks that need every box."""
    parts = open_shards(shards)
    if parts[0].attrs["shard_of"] == "ensemble":
        from mme.preprocess.assemble.parts import join_parts

        return join_parts(parts)
    whole = join_shards(parts)
    with collect_notes() as notes:
        if kind_of(whole) == "fit":
            review_fit(whole)
        else:
            review_posterior(whole, whole.attrs["method"])
    return stamp(whole, kind_of(whole), "merge", {}, inputs=whole.attrs["inputs"].splitlines(), notes=notes)
