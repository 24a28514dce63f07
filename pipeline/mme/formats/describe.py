"""A few lines that say what one of our files holds."""

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
import xarray as xr

from mme.arrays import Array
from mme.formats.bounds import limit_chances
from mme.formats.ensemble import anomaly_products
from mme.formats.files import kind_of, name_of
from mme.formats.fit import is_difference
from mme.formats.rarity import rarity
from mme.formats.space import area_weights, space_dims
from mme.formats.status import describe

_MOST_REGIONS = 30
_CHANGES = {
    "change": ("change", ""),
    "change_percent": ("relative change", "%"),
    "precipitation_change_percent": ("change of precipitation", "%"),
    "new_model_change": ("change of a new model", ""),
}


def describe_file(dataset: xr.Dataset) -> str:
    kind, attrs = kind_of(dataset), dataset.attrs
    subject = " ".join(str(attrs[name]) for name in ("season", "variable", "scenario") if attrs.get(name))
    lines = [f"{name_of(dataset)}: {kind} of {'synthetic ' if attrs.get('synthetic') else ''}{subject}"]
    if kind == "shard":
        return f"{lines[0]}, part {attrs['shard']}"
    shape = " x ".join(str(dataset.sizes[dim]) for dim in space_dims(dataset))
    lines[0] += f", {shape} {'region(s)' if 'region' in dataset.dims else 'boxes'}"
    if kind == "ensemble":
        years = f"{dataset['first_year'].values.min()}-{dataset['last_year'].values.max()}"
        lines.append(
            f"{len(set(dataset['model'].values))} models, {dataset.sizes['run']} runs, "
            f"{dataset.sizes.get('product', 0)} observed products, {dataset.sizes['time']} steps in {years}"
        )
        if anomalies := anomaly_products(dataset):
            lines.append(f"observed as anomalies, with no level: {', '.join(anomalies)}")
    if "mimic" in attrs:
        method = f"{attrs['method']} on the " if kind == "posterior" else ""
        models = attrs.get("models_used", dataset.sizes.get("model"))
        level = f"a warming level of {attrs['warming_level']:g}" if "warming_level" in attrs else ""
        periods = f"{level or attrs['future_period']} against {attrs['historical_period']}"
        lines.append(f"{method}{attrs['mimic']} mimic, {models} models, {periods}")
    if kind == "posterior":
        for name, (title, units) in _CHANGES.items():
            if f"{name}_quantile" in dataset:
                title = title.replace("change", "difference") if is_difference(dataset) else title
                lines += _changes(dataset, name, title, units or attrs["variable_units"])
        lines += _limits(dataset) + _crossings(dataset) + _extremes(dataset)
    if kind == "fit" and "extremes_note" in attrs:
        lines.append(str(attrs["extremes_note"]))
    if kind == "fit" and "residual_checks" in attrs:
        lines.append(f"residuals: {attrs['residual_checks']}")
    if kind in ("fit", "posterior"):
        lines.append(f"status: {describe(dataset['status'].values)}")
    return "\n".join(lines)


def _changes(posterior: xr.Dataset, name: str, title: str, units: str, sign: str = "+") -> list[str]:
    interval = posterior[f"{name}_quantile"].sel(quantile=[0.05, 0.95]).values.reshape(2, -1)
    values = np.vstack([posterior[f"{name}_mean"].values.ravel(), interval])

    return [
        f"{title} in {place}: {mean:{sign}.3g} {units} (90 % interval {low:{sign}.3g} to {high:{sign}.3g})"
        for place, mean, low, high in _by_place(posterior, values)
    ]


def _crossings(posterior: xr.Dataset) -> list[str]:
    if "crossing_probability" not in posterior:
        return []
    lines, last = [], posterior["year"].values[-1]
    for threshold in posterior["threshold"].values:
        one = posterior.sel(threshold=threshold)
        years = one["crossing_year_quantile"].sel(quantile=[0.5, 0.05, 0.95]).values.reshape(3, -1)
        chance = one["crossing_probability"].isel(time=-1).values.reshape(1, -1)
        for place, by_then, *found in _by_place(
            posterior, np.vstack([chance, np.nan_to_num(years, nan=last + 1)])
        ):
            line = f"passing {threshold:+g} in {place}: {100 * by_then:.0f} % by {last}"
            if "region" in posterior.dims and posterior.sizes["region"] <= _MOST_REGIONS:
                median, low, high = (f"{year:.0f}" if year <= last else "later" for year in found)
                line += f", median {median} (90 % interval {low} to {high})"
            lines.append(line)
    return lines


def _extremes(posterior: xr.Dataset) -> list[str]:
    if "return_period" not in posterior.dims:
        return []
    units, lines = posterior.attrs["variable_units"], []
    years = {period: posterior.attrs[f"{period}_period"] for period in ("historical", "future")}

    def add(title: str, one: Any, words: Callable[[float], str], parts: Mapping[str, str]) -> None:
        fields = [one[f"{name}_quantile"].sel(quantile=[0.5, 0.05, 0.95]).values for name in parts]
        for place, *found in _by_place(posterior, np.reshape(fields, (3 * len(parts), -1))):
            told = (
                text.format("{} ({} to {})".format(*map(words, three)))
                for text, three in zip(parts.values(), np.reshape(found, (-1, 3)), strict=True)
            )
            lines.append(f"{title} in {place}: {', '.join(told)}")

    for period in posterior["return_period"].values:
        parts = {f"{name}_return_level": f"{{}} in {span}" for name, span in years.items()}
        add(f"{period:g}-year level, {units},", posterior.sel(return_period=period), "{:.4g}".format, parts)
    for value in posterior["value"].values if "value" in posterior.dims else ():
        parts = {f"{name}_return_period": f"{{}} years in {span}" for name, span in years.items()}
        parts["probability_ratio"] = "probability ratio {}"
        logs = np.log(posterior[[f"{name}_quantile" for name in parts]].sel(value=value))
        add(f"return period of {value:g} {units}", logs, lambda log: rarity(np.exp(log)), parts)
    return lines


def _limits(posterior: xr.Dataset) -> list[str]:
    chances, units = limit_chances(posterior), posterior.attrs["variable_units"]
    future = bool(chances) and "future_quantile" in posterior
    return (_changes(posterior, "future", "future climate", units, sign="") if future else []) + [
        f"chance of being at the limit of {limit:g} in {years} in {place}: {100 * chance:.0f} %"
        for years, limit, field in chances
        for place, chance in _by_place(posterior, field.values.reshape(1, -1))
    ]


def _by_place(posterior: xr.Dataset, values: Array) -> list[tuple[Any, ...]]:
    """A name and the ``values`` (any, box), for each of a few regions or for a typical box."""
    if "region" in posterior.dims and posterior.sizes["region"] <= _MOST_REGIONS:
        return list(zip(posterior["region"].values, *values, strict=True))
    good = np.isfinite(values).all(axis=0)
    if not good.any():
        return []
    typical = np.average(values[:, good], axis=1, weights=area_weights(posterior).ravel()[good])
    return [("a typical box (area-weighted)", *typical)]
