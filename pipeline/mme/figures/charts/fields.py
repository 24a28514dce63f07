"""Any variable of any file, by box or by region."""

import re
from itertools import product

import numpy as np
import xarray as xr
from matplotlib.figure import Figure

from mme.errors import MmeError, listing
from mme.figures.charts.change import check_rows, name_rows
from mme.figures.colours import BETTER, LEVEL, SPREAD, palette_for
from mme.figures.inputs import Inputs
from mme.figures.maps.panels import Group, Panel, map_figure
from mme.figures.places import is_grid
from mme.figures.style import LINES, add_legend, colour_of, mark_zero, new_figure
from mme.figures.words import distinct_names, plain, sentence, subject_of, units_text, with_units
from mme.formats.files import kind_of, name_of
from mme.formats.space import space_dims

_MOST_PANELS = 16
_UNSIGNED = re.compile(r"_sd$|exceedance|^crps|^width")
_SIGNED = re.compile(r"change|bias|discrepancy|effect|trend$|correlation")
_CENTRES = {"skill_by_box": 0.0, "slope_mean": 1.0, "sd_ratio": 1.0, "coverage_by_box": 0.9}


def spatial_fields(dataset: xr.Dataset) -> list[str]:
    dims = set(space_dims(dataset))
    return [
        str(name)
        for name, field in dataset.data_vars.items()
        if dims <= set(field.dims) and field.dtype.kind in "fiu" and not str(name).endswith("_bnds")
    ]


def draw_field(inputs: Inputs) -> Figure:
    name = str(inputs.variable)
    datasets = [dataset for dataset in inputs.datasets if name in spatial_fields(dataset)]
    if not datasets:
        lead = inputs.lead
        raise MmeError(
            f"{name_of(lead)} has no field {name!r}. --field takes {listing(spatial_fields(lead), 60)}."
        )
    fields = [_selected(dataset, name, inputs) for dataset in datasets]
    names = distinct_names(datasets) if len(datasets) > 1 else [""]
    panels = [panel for parts in zip(datasets, fields, names, strict=True) for panel in _panels(*parts)]
    units = {_units(field) for field in fields}
    if len(units) > 1 or len(set(map(is_grid, datasets))) > 1:
        raise MmeError(f"These files differ in the units or the space of {name}. Plot them one at a time.")
    chosen = ", ".join(f"{plain(key)} {plain(value)}" for key, value in inputs.select.items())
    title = f"{subject_of(datasets[0])}: {plain(fields[0].attrs.get('long_name', name), 110)}"
    title += f" ({chosen})" if chosen else ""
    label = with_units(plain(name).replace("_", " "), units.pop())
    if not is_grid(datasets[0]):
        return _by_region(panels, label, title, datasets)
    topic = " ".join([name, *inputs.select.values()])
    kind = "precipitation" if name.startswith("precipitation") else datasets[0].attrs.get("variable_kind")
    if name in _CENTRES:
        group = Group.of(panels, label, BETTER, centre=_CENTRES[name])
    elif _SIGNED.search(topic) and not _UNSIGNED.search(name) and name not in ("S", "J"):
        group = Group.of(panels, label, palette_for(kind))
    else:
        level = (
            kind == "temperature" and fields[0].attrs.get("units") == "degC" and not _UNSIGNED.search(name)
        )
        group = Group.of(panels, label, LEVEL if level else SPREAD)
    return map_figure([group], title, datasets)


def _units(field: xr.DataArray) -> str:
    if field.name in ("tau", "estimate") and "descriptor_units" in field.coords:
        return units_text(field["descriptor_units"].item())
    return units_text(field.attrs.get("units"))


def _labels(field: xr.DataArray, dim: str) -> list[str]:
    if dim == "time" and "month" in field.coords:
        return [f"{y}-{m:02}" for y, m in zip(field["year"].values, field["month"].values, strict=True)]
    if dim == "run" and "member" in field.coords:
        models = field["model" if "model" in field.coords else "run_model"].values
        return [f"{model}/{member}" for model, member in zip(models, field["member"].values, strict=True)]
    values = field["year" if dim == "time" else dim].values
    return [f"{value:g}" if isinstance(value, float) else str(value) for value in values]


def _selected(dataset: xr.Dataset, name: str, inputs: Inputs) -> xr.DataArray:
    field = dataset[name]
    for key, wanted in inputs.select.items():
        dim = "time" if key == "year" else key
        others = [str(dim) for dim in field.dims if dim not in space_dims(dataset)]
        if dim not in others:
            raise MmeError(f"{name} has no {key!r} to select from; it has {listing(others) or 'only space'}.")
        labels = _labels(field, dim)
        same = [label == wanted or _as_number(label) == _as_number(wanted) for label in labels]
        if not any(same):
            raise MmeError(
                f"{name} in {name_of(dataset)} has no {key} {wanted!r}. Choose from {listing(labels)}."
            )
        field = field.isel({dim: same.index(True)})
    # Descriptors differ in their units, so they cannot share a scale.
    others = [str(dim) for dim in field.dims if dim not in space_dims(dataset)]
    if field.size > _MOST_PANELS * dataset["cell_area"].size or any("descriptor" in dim for dim in others):
        example = " ".join(f"--select {dim}={_labels(field, dim)[-1]}" for dim in others)
        raise MmeError(
            f"{name} in this {kind_of(dataset)} varies with {listing(others)}. Choose, as in {example}."
        )
    return field


def _as_number(text: str) -> float:
    try:
        return float(text)
    except ValueError:
        return np.nan


def _panels(dataset: xr.Dataset, field: xr.DataArray, name: str) -> list[Panel]:
    others = [str(dim) for dim in field.dims if dim not in space_dims(dataset)]
    told = [[f"{dim} {x}" if _as_number(x) < np.inf else x for x in _labels(field, dim)] for dim in others]
    titles = [sentence(plain(", ".join(filter(None, [name, *parts])), 40)) for parts in product(*told)]
    values = field.values.astype(float).reshape(-1, *dataset["cell_area"].shape)
    return [Panel(dataset, *pair) for pair in zip(values, titles, strict=True)]


def _by_region(panels: list[Panel], label: str, title: str, datasets: list[xr.Dataset]) -> Figure:
    regions = list(dict.fromkeys(name for dataset in datasets for name in dataset["region"].values))
    check_rows(len(regions))
    figure = new_figure((6, 1.3 + 0.24 * len(regions)), title, datasets)
    axes = figure.subplots()
    for index, panel in enumerate(panels):
        rows = [regions.index(region) for region in panel.dataset["region"].values]
        axes.plot(
            panel.values,
            rows,
            "os"[index // len(LINES) % 2],
            color=colour_of(index),
            markersize=4,
            label=panel.title,
        )
    name_rows(axes, regions)
    axes.set_xlabel(label)
    mark_zero(axes, vertical=True)
    add_legend(figure, [axes])
    return figure
