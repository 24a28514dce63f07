import pandas as pd
import pytest

import mme
from mme.tables.lineage import lineage_of


@pytest.mark.parametrize(
    ("one", "other", "levels"),
    [
        ("ACCESS1.0", "MOHC-HadGEM2-ES", 2),
        ("CSIRO-BOM-ACCESS1-3", "CSIRO-QCCCE-CSIRO-Mk3-6-0", 0),
        ("UKESM1-0-LL", "ukmo_hadcm3", 1),
        ("NCC-NorESM1-M", "CESM1(BGC)", 2),
        ("NorESM2-MM", "CESM2-WACCM", 2),
        ("CMCC-CM", "CMCC-CM2-SR5", 0),
        ("CMCC-CESM", "CMCC-CMS", 2),
        ("MPI-M-MPI-ESM-LR", "ICHEC-EC-EARTH", 1),
        ("inmcm4", "INM-CM5-0", 2),
        ("MRI-CGCM3", "cccma_cgcm3_1", 0),
    ],
)
def test_relatives_share_levels_however_they_are_spelt(one, other, levels):
    assert sum(a == b for a, b in zip(lineage_of(one), lineage_of(other), strict=True)) == levels


def test_every_real_model_is_known(shared):
    tables = ("global-cmip5/tas.csv", "global-cmip6/tas.csv", "regions-cmip6/tas-global.csv")
    tables += ("seaice-cmip6/tas.csv.gz", "extremes-cmip6/tas-global.csv.gz", "arctic-series/runs.csv")
    models = {
        name for table in tables for name in pd.read_csv(shared / "data" / table, usecols=["model"]).model
    }
    assert len(models) > 80
    assert not [model for model in models if not lineage_of(model)]


def test_regional_runs_follow_their_driver_and_unknown_models_are_named(tmp_path):
    pairs = ("MOHC-HadGEM2-ES,RCA4", "Homemade,HadGEM3-RA", "Homemade,RCA4")
    (tmp_path / "runs.csv").write_text("gcm,rcm,year,tas\n" + "".join(f"{p},2000,14\n" for p in pairs))
    ensemble = mme.ingest(tmp_path / "runs.csv", families="cmip")
    assert sorted(ensemble["family"].values) == ["HadCM", "Homemade", "Homemade"]
    assert "No family is known for Homemade;" in ensemble.attrs["notes"]
