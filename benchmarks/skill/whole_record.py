"""The smooth mimic beside the linear one with families left out, and beside the IPCC's assessment."""

import sys
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
import xarray as xr

import mme
from benchmarks.measure import print_table, shared_folder
from mme.validation.folds import Fold, fold_covariate, fold_ensemble
from mme.worlds.means import area_mean

PERIODS = {"historical": "1985-2024", "future": "2080-2099"}
STAND_IN = "BCC-CSM2-MR"
CASES = (
    ("global-cmip6/tas.csv", None, {}),
    ("extremes-cmip6/tas-europe.csv.gz", "tas-global.csv.gz", {}),
    ("extremes-cmip6/tx3x-paris.csv.gz", "tas-global.csv.gz", {"units": "K"}),
    ("regions-cmip6/tas.csv.gz", "tas-global.csv", {}),
    ("regions-cmip6/pr.csv.gz", "tas-global.csv", {"units": "mm/day", "exclude": "CIESM"}),
)


def read(table: Path, scenario: str, **options: object) -> xr.Dataset:
    return mme.ingest(table, scenario=scenario, families=table.with_name("families.csv"), **options).compute()


def scores(table: Path, covariate: str | None, options: dict, scenario: str) -> list[str]:
    ensemble, guide = read(table, scenario, **options), None
    if covariate:
        guide = read(table.with_name(covariate), scenario)
    cells = []
    for own in ({"mimic": "linear"}, {"mimic": "smooth", "covariate": guide}):
        skill = mme.validate(ensemble, method="coexchangeable", leave_out="family", **own, **PERIODS)
        row = skill.sel({"method": "coexchangeable"})
        cells.append(f"{100 * row['skill'].item():+.1f} % at {row['coverage'].item():.3f}")
    return cells


def beside_ar6(folder: Path, scenario: str) -> tuple[str, ...]:
    ensemble = read(folder / "tas.csv", scenario, obs=folder / "hadcrut5.csv")
    posterior = mme.project(mme.fit(ensemble, mimic="smooth", historical="1995-2014", future="2081-2100"))
    published = pd.read_csv(folder / "published.csv").set_index(["source", "experiment", "start"])
    rows = [
        posterior["change_quantile"].sel(quantile=[0.5, 0.05, 0.95]).values.ravel(),
        published.loc[("AR6", scenario, 2081), ["central", "q05", "q95"]],
    ]
    return (scenario, *("{:.2f} ({:.2f} to {:.2f})".format(*row) for row in rows))


def spread_ratios(folder: Path, scenario: str, mimic: str) -> str:
    """The interval of a mean over regions, from the worlds, over that of the same mean fitted directly.

    One model's run stands in for the observations. Without any, the two agree by construction.
    """
    whole, fold = read(folder / "tas.csv.gz", scenario), Fold(STAND_IN, (STAND_IN,), ("r1i1p1f1",))
    ensemble, options = fold_ensemble(whole, fold, whole["year"].values <= 2024), {"mimic": mimic, **PERIODS}
    if mimic == "smooth":
        guide = read(folder / "tas-global.csv", scenario)
        options["covariate"] = fold_covariate(guide, whole, fold, guide["year"].values <= 2024)
    ratios = []
    for regions in (*np.array_split(np.arange(43), 5), np.arange(43)):
        some = ensemble.isel(region=regions)
        mean = some.isel(region=[0])
        for name in ("simulated", "observed"):
            mean[name] = mean[name].copy(data=some[name].values.mean(axis=2, keepdims=True))
        worlds, direct = (mme.project(mme.fit(one, **options)) for one in (some, mean))
        widths = [
            np.ptp(one["change_quantile"].sel(quantile=[0.05, 0.95]).values)
            for one in (area_mean(worlds), direct)
        ]
        ratios.append(widths[0] / widths[1])
    return f"{min(ratios):.2f} to {max(ratios):.2f}"


def hot_and_dry(folder: Path, scenario: str) -> list[float]:
    pair = (read(folder / Path(path).name, scenario, **options) for path, _, options in CASES[3:])
    skill = mme.validate(*pair, method="coexchangeable", mimic="smooth", leave_out="family", **PERIODS)
    names = ("pair_coverage", "hot_and_dry_predicted", "hot_and_dry_happened")
    return [skill[name].sel({"method": "coexchangeable"}).item() for name in names]


def main(tables: list[str]) -> None:
    data = shared_folder() / "data"
    if "families" in tables:
        print_table(
            ("data", "scenario", "`linear`", "`smooth`"),
            (
                (path, scenario, *scores(data / path, *rest, scenario))
                for path, *rest in CASES
                for scenario in ("ssp245", "ssp585")
            ),
        )
    if "ar6" in tables:
        scenarios = ("ssp126", "ssp245", "ssp370", "ssp585")
        print_table(("", "mme", "AR6"), (beside_ar6(data / "global-cmip6", name) for name in scenarios))
    if "worlds" in tables:
        folder, mimics = data / "regions-cmip6", ("smooth", "linear")
        print_table(
            ("", *(f"spread, {name}" for name in mimics), "90 % ellipse", "hot and dry: predicted", "came"),
            (
                (ssp, *(spread_ratios(folder, ssp, name) for name in mimics), *hot_and_dry(folder, ssp))
                for ssp in ("ssp245", "ssp585")
            ),
        )


if __name__ == "__main__":
    warnings.simplefilter("ignore", mme.MmeWarning)
    main(sys.argv[1:] or ["families", "ar6", "worlds"])
