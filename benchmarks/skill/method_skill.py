"""The tables of docs/reference/scores.md: every method, on the real Arctic and global ensembles."""

import sys
import warnings
from itertools import product
from pathlib import Path

import numpy as np
import xarray as xr

import mme
from benchmarks.measure import print_table, shared_folder
from mme.methods.registry import METHODS, mimics_for

CENTURY = {"historical": "1981-2020", "future": "2080-2099"}
NEAR_FUTURE = {"historical": "1986-2005", "future": "2016-2035"}
FAMILY_PERIODS = (("1985-2024", "2080-2099"), ("1995-2014", "2080-2099"), ("1981-2010", "2041-2060"))
_SSPS = ("ssp245", "ssp585")
WITH_FAMILIES = (
    ("global-cmip5/tas.csv", ("rcp45", "rcp85"), {}),
    ("global-cmip6/tas.csv", ("ssp126", "ssp370", *_SSPS), {}),
    ("regions-cmip6/tas.csv.gz", _SSPS, {}),
    ("regions-cmip6/pr.csv.gz", _SSPS, {"units": "mm/day", "exclude": "CIESM"}),
    ("extremes-cmip6/tas-europe.csv.gz", _SSPS, {}),
    ("extremes-cmip6/tx3x-paris.csv.gz", _SSPS, {"units": "K"}),
    ("seaice-cmip6/march.csv.gz", ("ssp126", "ssp585"), {"units": "1e6 km2", "season": "Mar"}),
)


def rows(*ensembles: xr.Dataset, method: list[str], label: str = "", **options: object) -> list[tuple]:
    # Most of the papers' methods count models, so their yardstick does too.
    skill = mme.validate(*ensembles, method=method, count_models=True, **options)
    return [
        (
            f"`{name}`{label}",
            f"{100 * row.skill.item():+z.0f} ± {100 * row.skill_se.item():.0f} %",
            f"{row.coverage.item():.2f} ± {row.coverage_se.item():.2f}",
            f"{row.width.item():.2f}",
        )
        for name in method
        for row in [skill.sel({"method": name})]
    ]


def families_row(table: Path, scenarios: tuple[str, ...], options: dict[str, str]) -> tuple[str, ...]:
    """The default with a family left out: the mean and the worst over scenarios and periods."""
    ensembles = [
        mme.ingest(table, scenario=name, families=table.with_name("families.csv"), **options).compute()
        for name in scenarios
    ]
    settings = {"method": "coexchangeable", "leave_out": "family"}
    skills = [
        mme.validate(ensemble, historical=historical, future=future, **settings).isel(method=0)
        for ensemble, (historical, future) in product(ensembles, FAMILY_PERIODS)
    ]
    skill, coverage = np.array([(100 * one.skill, one.coverage) for one in skills]).T
    return (
        f"{table.parent.name}, {table.name.split('.')[0]}",
        f"{skill.mean():+z.0f} ({skill.min():+z.1f})",
        f"{coverage.mean():.2f} ({coverage.min():.3f})",
    )


def main(tables: list[str]) -> None:
    data, header = shared_folder() / "data", ("skill", "coverage", "width, °C")
    plain = [name for name in METHODS if "linear" in mimics_for(name) and name != "revised"]
    if "families" in tables:
        columns = ("skill, %", "coverage")
        print_table(("data", *columns), (families_row(data / path, *rest) for path, *rest in WITH_FAMILIES))
    if "arctic" in tables:
        folder = data / "arctic-cmip5"
        arctic = mme.ingest(folder / "models", obs=folder / "reanalyses", domain="arctic", families="auto")
        found = rows(arctic, method=[name for name in plain if "mean" in mimics_for(name)])
        for K in (0, 0.2):
            found += rows(arctic, method=["poor-mans"], label=f" `-K {K}`", K=K)
        print_table(("Arctic winter", *header), found)
    folder = data / "global-cmip5"
    common = {"scenario": "rcp85", "families": folder / "families.csv"}
    tas = mme.ingest(folder / "tas.csv", obs=folder / "hadcrut4.csv", **common)
    plain = [name for name in plain if name not in ("neighbourhood", "rea-regions")]
    if "century" in tables:
        found = rows(tas, method=plain, **CENTURY)
        found += rows(tas, method=["coexchangeable"], label=" on `mean`", mimic="mean", **CENTURY)
        smooth = {"mimic": "state-space", "forcing": data / "forcing/ERF_rcp85_1750-2500.csv", **CENTURY}
        found += rows(tas, method=["coexchangeable"], label=" on `state-space`", **smooth)
        found += rows(tas, method=["shared-drift"], label=" `--draws 0`", draws=0, **smooth)
        # The runs' ragged starts would make each draw far dearer.
        recent = tas.isel(time=tas.year.values >= 1950)
        found += rows(recent, method=["shared-drift"], label=", years from 1950", **smooth)
        pr = mme.ingest(folder / "pr.csv", units="mm/day", **common)
        found += rows(tas, pr, method=["rea-bivariate"], **CENTURY)
        print_table(("Global mean, 2080-2099", *header), found)
    if "near" in tables:
        near = ["coexchangeable", "unconstrained", "revised", "grouped", "gaussian-bayes", "full-bayes"]
        found = rows(tas, method=near, **NEAR_FUTURE)
        found += rows(tas, method=near[3:], label=" `--kappa 1`", kappa=1, **NEAR_FUTURE)
        print_table(("Global mean, 2016-2035", *header), found)
    if "worlds" in tables:
        found = []
        for old, new in (("rcp45", "ssp245"), ("rcp85", "ssp585")):
            cmip5 = mme.ingest(folder / "tas.csv", scenario=old, families="cmip")
            cmip6 = mme.ingest(data / "global-cmip6/tas.csv", scenario=new, families="cmip")
            for mimic in ("linear", "smooth"):
                test = {"worlds": cmip6, "mimic": mimic, "leave_out": "family", **CENTURY}
                found += rows(cmip5, method=["coexchangeable"], label=f" on `{mimic}`, {new}", **test)
        print_table(("CMIP5 predicts CMIP6", *header), found)


if __name__ == "__main__":
    warnings.simplefilter("ignore", mme.MmeWarning)
    main(sys.argv[1:] or ["families", "arctic", "century", "near", "worlds"])
