"""In a fold, the withheld model's own covariate stands in for the observed one."""

import numpy as np
import pytest
from scipy import stats

import mme
from benchmarks.made.related_ensemble import related_ensemble

PERIODS = {"historical": "1995-2014", "future": "2080-2099"}


def test_a_fold_is_a_study_made_by_hand_without_the_family():
    ensemble, covariate = related_ensemble(models=8, boxes=2)
    options = {"method": "coexchangeable", "leave_out": "family", "observed": "1950-2024"}
    skill = mme.validate(ensemble, covariate=covariate, **options, **PERIODS).sel(
        {"method": "coexchangeable"}
    )
    by_hand = []
    for whole in (ensemble, covariate):
        rest = whole.isel(run=(whole.family != "F1").values).copy(deep=True)
        shown = (whole.year.values >= 1950) & (whole.year.values <= 2024)
        rest.observed.values[0] = np.where(shown[:, None], whole.simulated[3], np.nan)
        by_hand.append(rest)
    posterior = mme.project(mme.fit(by_hand[0], covariate=by_hand[1], **PERIODS))
    runs = ensemble.simulated.values[3:6]
    actual = runs[:, 180:].mean(axis=(0, 1)) - runs[:, 95:115].mean(axis=(0, 1))
    dof = posterior.degrees_of_freedom.values
    scale = (posterior.change_quantile.sel(quantile=0.95) - posterior.change_mean) / stats.t.ppf(0.95, dof)
    expected = stats.t.cdf(actual, dof, posterior.change_mean, scale)
    np.testing.assert_allclose(skill.pit.sel(model="M02"), expected, atol=1e-3)


def test_at_a_warming_level_the_truth_is_the_models_own_at_that_level():
    ensemble, covariate = related_ensemble(models=8, boxes=6, years=(1850, 2099))
    options = {"method": "coexchangeable", "historical": "1995-2014"}
    skill = mme.validate(ensemble, covariate=covariate, warming_level=2.5, **options)
    assert skill.warming_level == 2.5 and (abs(skill.bias) < 0.1).all() and (skill.coverage > 0.75).all()


def test_the_stand_in_never_shows_its_future():
    with pytest.raises(mme.MmeError, match="would show the stand-in's future"):
        mme.validate(related_ensemble()[0], observed="1950-2085", **PERIODS)
