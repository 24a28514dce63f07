"""Small synthetic stand-ins for the downloads that the guide takes for granted."""

import shutil

import numpy as np
import xarray as xr

import mme


def write_downloads(folder):
    sizes = {"models": 4, "runs": 1, "variables": "tas"}
    world = mme.sample(folder / "world", domain="global", resolution=45, years="1850-2100", **sizes)
    britain = mme.sample(folder / "britain", domain="uk", resolution=120, **sizes)
    mme.sample(folder / "daily", daily=True, resolution=45, years="1991-2050", **sizes)
    for sample, names in ((world, ("cmip6", "era5")), (britain, ("ukcp18", "haduk"))):
        for part, name in zip(("models", "observations"), names, strict=True):
            shutil.move(sample / part, folder / name)
    for path in list((folder / "cmip6").rglob("*.nc")):
        model = xr.load_dataset(path, decode_times=False)
        ice = (model["tas"].dims, np.clip(5 * (283 - model["tas"].values), 0, 100), {"units": "%"})
        frozen = model.drop_vars("tas").assign(siconc=ice).assign_attrs(variable_id="siconc")
        frozen.to_netcdf(path.with_name(path.name.replace("tas_Amon", "siconc_SImon")))
        if "ssp585" in path.name:
            model["tas"] -= 0.5
            model.assign_attrs(experiment_id="ssp245").to_netcdf(str(path).replace("ssp585", "ssp245"))
    observed = mme.ingest(
        folder / "cmip6", obs=folder / "era5", var="tas", scenario="ssp585", average="domain"
    )
    series = observed["observed"].isel(product=0, region=0).dropna("time")
    rows = (
        f"{year},{value:.3f}"
        for year, value in zip(series["year"].values, (series - series.mean()).values, strict=True)
    )
    (folder / "hadcrut5.csv").write_text("\n".join(["Time,Anomaly (deg C)", *rows]))
