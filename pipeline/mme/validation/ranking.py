"""A skill file as a ranked table."""

import numpy as np
import xarray as xr

from mme.errors import decimals_for
from mme.methods.registry import DEFAULT_METHOD
from mme.validation.extremes import extreme_lines
from mme.validation.pairs import pair_sentences


def ranked_table(skill: xr.Dataset) -> str:
    """The methods from most skilful to least, with a warning for each that is overconfident."""
    rows = [("method", "skill", "coverage", "CRPS", "width", "bias", "not uniform", "boxes", "")]
    # The bias has the decimals of the least CRPS, so that rounding errors read as zero.
    decimals = decimals_for(float(skill["crps"].min()) / 10)
    for index in np.argsort(-skill["skill"].values, kind="stable"):
        row = skill.isel(method=index)
        rows.append(
            (
                str(row["method"].item()),
                f"{100 * row['skill'].item():+.1f} +/- {100 * row['skill_se'].item():.1f} %",
                f"{row['coverage'].item():.2f} +/- {row['coverage_se'].item():.2f}",
                f"{row['crps'].item():.3g}",
                f"{row['width'].item():.3g}",
                f"{row['bias'].item():+z.{decimals}f}",
                f"{100 * row['uniformity_rejected'].values[0]:.0f} %",
                str(row["boxes_scored"].item()),
                "overconfident" if row["overconfident"] else "",
            )
        )
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    lines = [
        "  ".join([name.ljust(widths[0]), *map(str.rjust, cells, widths[1:]), note]).rstrip()
        for name, *cells, note in rows
    ]
    return "\n".join(
        [
            *lines,
            *_new_model_lines(skill),
            *_area_lines(skill),
            *pair_sentences(skill),
            *extreme_lines(skill),
            f"Skill is over unconstrained; coverage should be 0.90; CRPS, width and bias are in "
            f"{skill.attrs['variable_units']}.",
            "'not uniform' is the area where a Kolmogorov-Smirnov test at 5 % rejects calibration.",
            "These tests cannot see errors that all models share.",
        ]
    )


def _area_lines(skill: xr.Dataset) -> list[str]:
    if "area_coverage" not in skill or DEFAULT_METHOD not in skill["method"].values:
        return []
    coverage = skill["area_coverage"].sel({"method": DEFAULT_METHOD}).item()
    return [f"{DEFAULT_METHOD}, for the mean over the whole area: coverage {coverage:.2f}"]


def _new_model_lines(skill: xr.Dataset) -> list[str]:
    """The tests of Tebaldi & Smith (2009, section 5), for the methods that predict a new model."""
    lines = []
    for index in np.flatnonzero(np.isfinite(skill.get("new_model_coverage", []))):
        row = skill.isel(method=index, test=0)
        line = (
            f"{row['method'].item()}, for a new model: coverage {row['new_model_coverage'].item():.2f}, "
            f"not uniform {100 * row['new_model_uniformity_rejected'].item():.0f} %"
        )
        if np.isfinite(joint := np.mean(np.asarray(row.get("joint_uniformity_rejected", np.nan)))):
            line += f"; with precipitation, over both periods and the change, {100 * joint:.0f} %"
        lines.append(line)
    return lines
