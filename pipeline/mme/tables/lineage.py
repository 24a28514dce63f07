"""The families of the CMIP3, CMIP5 and CMIP6 models, which are also CORDEX's drivers.

The outer level is the ancestry of each model's atmospheric code, after Kuma, Bender and Jönsson (2023),
"Climate model code genealogy and its relation to climate feedbacks and sensitivity", JAMES.

The inner level, the line of development, is model-labelled. So are the places of the models that their
table lacks, and that of CMCC-CESM, which is put beside the other CMCC models that run ECHAM5.
"""

import re

from mme.tables.sheet import key_of

_FAMILIES = {
    "CanAM": {"CanESM": "CanESM CanCM CanAM cccma-cgcm"},
    "CCM": {
        "BCC": "BCC-CSM BCC-ESM",
        "CAM4": "CCSM PCM1 CESM1-BGC CESM1-FASTCHEM CESM1-WACCM NorESM1 NorCPM BNU-ESM FIO-ESM",
        "CAM5": "CESM1 CMCC-CM2 CMCC-ESM2 CIESM TaiESM SAM0-UNICON FIO-ESM-2",
        "CAM6": "CESM2 NorESM2",
        "E3SM": "E3SM",
    },
    "CSIRO": {"CSIRO-Mk3": "CSIRO-Mk3"},
    "GEOS": {"GEOS": "GEOS-5"},
    "GFDL": {
        "GFDL-AM2": "GFDL-CM2 GFDL-ESM2 GFDL-HIRAM KIOST-ESM",
        "GFDL-AM3/4": "GFDL-CM3 GFDL-CM4 GFDL-ESM4 GFDL-AM4",
    },
    "GFS": {"CFS": "CFSv2 IITM-ESM"},
    "HadCM": {
        "HadCM3": "HadCM3",
        "HadGEM2": "HadGEM1 HadGEM2 ACCESS1 ACCESS-ESM1",
        "HadGEM3": "HadGEM3 UKESM KACE ACCESS-CM2",
    },
    "IFS/ARPEGE": {
        "ARPEGE": "CNRM-CM CNRM-ESM BCCR-BCM",
        "ECHAM5": "ECHAM4 ECHAM5 ECHO-G CMCC-CM CMCC-CESM CAMS-CSM",
        "ECHAM6": "ECHAM6 MPI-ESM AWI-CM-1 AWI-ESM NESM3 ICON-ESM",
        "IFS": "EC-Earth ECMWF-IFS",
    },
    "INM": {"INM-CM": "INM-CM"},
    "LMDZ": {"IPSL-CM5": "IPSL-CM4 IPSL-CM5", "IPSL-CM6": "IPSL-CM6"},
    "MIROC": {"MIROC3": "MIROC3 MIROC4 MIROC-ESM", "MIROC5": "MIROC5 MIROC6 MIROC-ES2"},
    "NICAM": {"NICAM": "NICAM"},
    "UA MCM": {"MCM-UA": "MCM-UA"},
    "UCLA": {
        "GISS": "GISS-E GISS-AOM GISS-model-E",
        "IAP": "FGOALS CAS-ESM",
        "MRI": "MRI-CGCM MRI-ESM MRI-AGCM",
    },
}
"""Family, then line, then how the names of its models start."""

_STARTS = {
    key_of(start): (family, line)
    for family, lines in _FAMILIES.items()
    for line, starts in lines.items()
    for start in starts.split()
}


def lineage_of(model: str) -> tuple[str, ...]:
    """A model's family and line, or nothing. The name may follow an institute's, as in MOHC-HadGEM2-ES."""
    for word in re.finditer(r"[^\W_]+", model):
        rest = key_of(model[word.start() :])
        if starts := [start for start in _STARTS if rest.startswith(start)]:
            return _STARTS[max(starts, key=len)]
    return ()
