"""Priors for the real climate's descriptors: flat, Demetriou's, or from a file."""

import tomllib
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import xarray as xr

from mme.arrays import Array, inverse
from mme.errors import MmeError
from mme.formats.files import name_of
from mme.formats.paths import PathLike
from mme.methods.gaussian.earlier import EarlierRecord
from mme.methods.gaussian.plug_in import Prior
from mme.methods.gaussian.spread import Spread

_WIDENING = 25


@dataclass(frozen=True, eq=False)
class PriorSource:
    """Called on a batch of boxes, it gives their prior, or None for a flat one."""

    fixed: Prior | None = None
    record: EarlierRecord | None = None

    @classmethod
    def of(cls, fit: xr.Dataset, prior: PathLike) -> "PriorSource":
        if prior == "flat":
            return cls()
        if prior != "thesis":
            return cls(fixed=_read_prior(Path(prior), list(fit["descriptor"].values)))
        source, least = cls(record=EarlierRecord.of(fit)), fit.sizes["descriptor"] // 2 + 1
        if len(source.starts) < least:
            raise MmeError(
                f"--prior thesis needs observations of {least} earlier pairs of periods, a period apart, and "
                f"{name_of(fit)} has {len(source.starts)}. Use --prior flat, or give a file."
            )
        return source

    @property
    def starts(self) -> range:
        return self.record.starts[:: self.record.periods.historical.length] if self.record else range(0)

    def inputs(self, fit: xr.Dataset) -> dict[str, xr.DataArray]:
        return {"earlier_observed": fit["earlier_observed"]} if self.record else {}

    def __call__(self, earlier_observed: Array | None = None) -> Prior | None:
        if self.record is None or earlier_observed is None:
            return self.fixed
        return thesis_prior(self.record.observed_estimates(earlier_observed, self.starts))


def thesis_prior(observed_pairs: Array) -> Prior:
    """Demetriou (2015) 3.14 from descriptors (box, pair, 2k); flat in a box with too few pairs.

    A few pairs cannot give a full precision, so the historical and change blocks are inverted apart.
    """
    pairs, k = Spread.of(observed_pairs), observed_pairs.shape[-1] // 2
    precision = np.zeros_like(pairs.cov)
    for half in (slice(k), slice(k, None)):
        precision[:, half, half] = inverse(pairs.cov[:, half, half]) / _WIDENING
    usable = (pairs.count > k) & np.isfinite(precision).all(axis=(1, 2))
    return Prior(np.nan_to_num(pairs.mean), np.where(usable[:, None, None], precision, 0.0))


def _read_prior(path: Path, descriptors: list[str]) -> Prior:
    form = "a TOML file with lines such as `mean_change = { mean = 2.0, sd = 1.5 }`"
    try:
        entries = tomllib.loads(path.read_text(encoding="utf-8-sig"))
    except (OSError, ValueError) as error:
        cause = getattr(error, "strerror", error)
        raise MmeError(f"Cannot read --prior {path}: {cause}. Give flat, thesis or {form}.") from None
    mean, precision = np.zeros(len(descriptors)), np.zeros(len(descriptors))
    for name, entry in entries.items():
        if name not in descriptors:
            raise MmeError(f"{path}: {name!r} is not a descriptor. The fit has {', '.join(descriptors)}.")
        complete = isinstance(entry, dict) and set(entry) == {"mean", "sd"}
        numbers = complete and all(type(v) in (int, float) and np.isfinite(v) for v in entry.values())
        if not numbers or entry["sd"] <= 0:
            raise MmeError(f"{path}: {name} needs a mean and a positive sd, and nothing else. Give {form}.")
        mean[descriptors.index(name)], precision[descriptors.index(name)] = entry["mean"], entry["sd"] ** -2
    return Prior(mean[None], np.diag(precision)[None])
