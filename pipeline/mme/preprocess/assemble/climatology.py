"""Adding a climatology to observed anomalies, on the climatology's own base period."""

from collections.abc import Mapping, Sequence
from functools import partial

import numpy as np

from mme.arrays import Array, masked_mean
from mme.errors import MmeError, listing, warn
from mme.preprocess.assemble.anomalies import is_absolute, looks_like_anomalies
from mme.preprocess.assemble.outcomes import Frame, Loader, Outcome
from mme.preprocess.time.seasons import decode_steps
from mme.preprocess.values.units import ZERO_CELSIUS
from mme.preprocess.values.variables import TEMPERATURE

ByMonth = Mapping[int, Array | float]


def with_climatology(
    products: Sequence[Outcome],
    runs: Sequence[Outcome],
    climatology: Outcome | float,
    baselines: Mapping[str, Outcome],
    frame: Frame,
) -> list[Loader]:
    """Each product's values, with the climatology added where it is due."""
    due = [one.record.anomaly or looks_like_anomalies(one, runs, frame) for one in products]
    if not any(due):
        due = [not is_absolute(one, runs, frame) for one in products]
    if products and not any(due) and climatology != 0:
        names = listing(one.record.name for one in products)
        raise MmeError(f"{names} holds absolute values, not anomalies. Leave out --obs-climatology.")
    normals = _normals(climatology, frame)
    years = climatology.record.baseline if isinstance(climatology, Outcome) else ""
    loaders: list[Loader] = []
    unmoved = {"the climatology": years}
    for product, is_due in zip(products, due, strict=True):
        name, added = product.record.name, normals
        if is_due and name in baselines and baselines[name].present.size:
            own = _by_month(baselines[name], least=0.5)
            added = {month: normals[month] - own.get(month, np.nan) for month in normals}
        elif is_due:
            unmoved[name] = product.record.baseline
        elif climatology != 0:
            warn(f"{name} holds absolute values, so --obs-climatology is not added to it.")
        loaders.append(partial(_plus, product, added) if is_due else product.at)
    if len(set(unmoved.values()) - {""}) > 1:
        found = listing(f"{period} ({name})" for name, period in unmoved.items() if period)
        warn(
            f"The base periods differ: {found}. The observed level is wrong by the change between them. "
            "Give a climatology file for years that the products cover."
        )
    return loaders


def _normals(climatology: Outcome | float, frame: Frame) -> ByMonth:
    if not isinstance(climatology, Outcome):
        in_kelvin = frame.quantity.kind == TEMPERATURE and climatology > 150
        return dict.fromkeys(range(12), climatology - ZERO_CELSIUS * in_kelvin)
    year = decode_steps(climatology.present)[0]
    if year.max() > year.min():
        warn(f"The climatology is the mean of {climatology.record.name} over {year.min()}-{year.max()}.")
    return _by_month(climatology)


def _by_month(source: Outcome, least: float = 0.0) -> ByMonth:
    """The mean over the years, in boxes that have at least the share ``least`` of them."""
    codes, means = source.present, {}
    month = decode_steps(codes)[1]
    for number in np.unique(month):
        values = source.at(codes[month == number])
        means[int(number)] = np.where(
            np.isfinite(values).mean(axis=0) >= least, masked_mean(values, 0), np.nan
        )
    return means


def _plus(product: Outcome, by_month: ByMonth, codes: Array) -> Array:
    values = product.at(codes)
    for step, month in enumerate(decode_steps(codes)[1]):
        values[step] += by_month.get(int(month), np.nan)
    return values
