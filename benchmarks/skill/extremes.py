"""Return levels against a synthetic truth, and with families of CMIP6 left out."""

import sys
import warnings

import numpy as np

import mme
from benchmarks.made.extreme_ensemble import PERIODS, extreme_ensemble, true_law
from benchmarks.measure import print_table, shared_folder

INTERVAL = {"return_period": 50, "quantile": [0.05, 0.95]}


def known_truth(worlds: int, boxes: int, **design: object) -> tuple[float, float]:
    """The coverage of the future 50-year level, and its width over that of the models alone."""
    inside, widths = [], []
    for seed in range(worlds):
        ensemble, covariate = extreme_ensemble(seed, boxes=boxes, **design)
        fit = mme.fit(ensemble, mimic="gev", covariate=covariate, workers=1, **PERIODS)
        ends = [
            mme.project(fit, method=method, return_period=50, workers=1)["future_return_level_quantile"]
            .sel(INTERVAL)
            .values
            for method in ("coexchangeable", "unconstrained")
        ]
        truth = true_law(ensemble, "future").isf(1 / 50)
        inside.append((ends[0][0] <= truth) & (truth <= ends[0][1]))
        widths.append(np.diff(ends, axis=1).mean(axis=(1, 2)))
    return float(np.mean(inside)), float(np.divide(*np.mean(widths, axis=0)))


def real(series: str, scenario: str) -> list:
    """An ensemble and its covariate, which is Europe's mean."""
    folder = shared_folder() / "data/extremes-cmip6"
    common = {"scenario": scenario, "families": folder / "families.csv"}
    return [
        mme.ingest(folder / f"{name}.csv.gz", obs=folder / f"observed-{name}.csv", **own, **common).compute()
        for name, own in ((series, {"units": "K"}), ("tas-europe", {}))
    ]


def left_out(series: str, scenario: str) -> tuple[str, ...]:
    ensemble, covariate = real(series, scenario)
    options = {"mimic": "gev", "covariate": covariate, "observed": "1940-2024", **PERIODS}
    skill = mme.validate(ensemble, method="coexchangeable", leave_out="family", **options)
    row = skill.sel({"method": "coexchangeable"}).sel(return_period=50)
    cells = [
        f"{100 * row[f'{target}_skill'].item():+.0f} % at {row[f'{target}_coverage'].item():.2f}"
        for target in ("extreme", "return_level")
    ]
    return (series, scenario, *cells)


def main(tables: list[str]) -> None:
    if "synthetic" in tables:
        designs = {"heat": {}, "rain": {"rain": True, "shape": 0.1}}
        rows = ((name, *known_truth(100, 10, **design)) for name, design in designs.items())
        print_table(("15 models, 74 observed years", "coverage", "width over the models'"), rows)
    if "families" in tables:
        cases = [(name, ssp) for name in ("tx3x-paris", "tn10n-france") for ssp in ("ssp245", "ssp585")]
        header = ("series", "scenario", "future yearly extremes", "future 50-year level")
        print_table(header, (left_out(*case) for case in cases))
    if "paris" in tables:
        ensemble, covariate = real("tx3x-paris", "ssp585")
        era5 = ensemble.isel(product=["era5" in name.lower() for name in ensemble["product"].values])
        posterior = mme.project(mme.fit(era5, mimic="gev", covariate=covariate, **PERIODS))
        levels = {name: posterior[f"{name}_return_level_quantile"] for name in PERIODS}
        print_table(
            ("Paris, ssp585, 50-year level", "5 %", "median", "95 %"),
            [
                (PERIODS[name], *map(float, one.sel(return_period=50, quantile=[0.05, 0.5, 0.95]).squeeze()))
                for name, one in levels.items()
            ],
        )


if __name__ == "__main__":
    warnings.simplefilter("ignore", mme.MmeWarning)
    main(sys.argv[1:] or ["synthetic", "families", "paris"])
