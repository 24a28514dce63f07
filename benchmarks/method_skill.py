"""The tables of docs/choosing-a-method.md: every method, on the real Arctic and global ensembles."""

import sys
import warnings

import xarray as xr
from measure import print_table, shared_folder

import mme
from mme.methods.registry import METHODS, mimics_for

CENTURY = {"historical": "1981-2020", "future": "2080-2099"}
NEAR_FUTURE = {"historical": "1986-2005", "future": "2016-2035"}


def rows(*ensembles: xr.Dataset, method: list[str], label: str = "", **options: object) -> list[tuple]:
    skill = mme.validate(*ensembles, method=method, **options)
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


def main(tables: list[str]) -> None:
    data, header = shared_folder() / "data", ("skill", "coverage", "width, °C")
    plain = [name for name in METHODS if "linear" in mimics_for(name) and name != "revised"]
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


if __name__ == "__main__":
    warnings.simplefilter("ignore", mme.MmeWarning)
    main(sys.argv[1:] or ["arctic", "century", "near"])
