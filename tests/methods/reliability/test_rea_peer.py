"""The whole of each method, from a fit to its fields, beside the same model in JAGS."""

import numpy as np
import pytest
from rea_fits import ensembles, fitted, project, usual_fits
from sampler_checks import SOUND, agreement_score, needs_jags

from benchmarks.peers import reliability_jags
from mme.sampling.diagnostics import diagnose

pytestmark = needs_jags


def assert_agreement(method, fits, theirs):
    ours = project(method, fits, draws=8000, save_draws=True)
    assert (ours["status"] == 0).all()
    for name, draws in theirs.items():
        if f"{name}_draws" in ours:
            for region in range(draws.shape[-1]):
                assert (
                    agreement_score(ours[f"{name}_draws"].values[..., region], draws[..., region]) < SOUND
                ), name
            continue
        first = name.endswith(("reliability", "bias"))
        mean = ours[name].values[:, 0] if first else ours[f"{name}_mean"].values
        # Ranks hide long excursions, which the spread of the chains shows.
        variance, between = draws.var(axis=(0, 1)), draws.mean(axis=1).var(axis=0, ddof=1) / len(draws)
        within = variance / diagnose(draws[None]).bulk_ess[0]
        error = np.sqrt(np.maximum(within, between) + variance / ours["ess"].min().item())
        assert (np.abs(mean - draws.mean(axis=(0, 1))) < SOUND * error).all(), name
        # A region's slope has tails too heavy for a short run to fix its standard deviation.
        if name.endswith("bias"):
            np.testing.assert_allclose(ours[f"{name}_sd"][:, 0], draws.std(axis=(0, 1)), rtol=0.2)


@pytest.mark.parametrize("method", ["rea", "rea-hierarchical"])
def test_one_region(method):
    fits = usual_fits(1)
    theirs, _ = reliability_jags.one_region(fits[0], hierarchical=method != "rea", draws=4000)
    assert_agreement(method, fits, theirs)


def test_all_regions():
    # Without clear biases the posterior has a minor mode near none, which JAGS takes minutes to find.
    tas, _ = ensembles(regions=4)
    tas["simulated"] += 3 * np.cos(np.unique(tas["model"], return_inverse=True)[1])[:, None, None]
    fits = fitted(tas)
    theirs, _ = reliability_jags.all_regions(fits[0], draws=1500, thin=3)
    assert_agreement("rea-regions", fits, theirs)


def test_bivariate():
    theirs, _ = reliability_jags.bivariate(usual_fits(1), draws=1500)
    assert_agreement("rea-bivariate", usual_fits(1), theirs)
