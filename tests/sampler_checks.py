"""What the tests of every sampler share: a joint-distribution test, and a comparison of chains."""

import numpy as np
import pytest
from scipy import stats

from benchmarks.peers import jags
from mme.sampling.diagnostics import diagnose

needs_jags = pytest.mark.skipif(jags.MISSING, reason=jags.REASON)
SOUND = 4.5
"""A correct sampler's z-scores stay below this: each passes it once in 150,000 times."""


def joint_distribution_scores(
    draw_prior, draw_data, update, statistics, *, replicates=4000, steps=20, seed=0
):
    """Geweke's (2004) test, on many short chains that start from the prior. Returns a z-score by statistic.

    Drawing data given the parameters, then updating the parameters given the data, keeps their joint
    distribution only if the update is right. The replicates, which serve as boxes, are independent, so
    the standard errors are exact. Priors must be proper.

    - ``draw_prior(rng, replicates)`` returns parameters, in any form.
    - ``draw_data(rng, parameters)`` returns data.
    - ``update(parameters, data, step)`` returns the parameters after a sweep; ``step`` serves as a seed.
    - ``statistics(parameters, data)`` returns a dict of arrays of shape (replicate). Include some that
      mix parameters with data, such as a standardised residual.

    Each statistic's place in its exact distribution is tested for location and for spread.
    """
    rng = np.random.default_rng(seed)
    parameters = draw_prior(rng, 20 * replicates)
    exact = {name: np.sort(v) for name, v in statistics(parameters, draw_data(rng, parameters)).items()}
    parameters = draw_prior(rng, replicates)
    totals = {name: np.zeros((2, replicates)) for name in exact}
    for step in range(steps):
        data = draw_data(rng, parameters)
        parameters = update(parameters, data, step)
        for name, values in statistics(parameters, data).items():
            assert np.isfinite(values).all(), name
            totals[name] += _features(np.searchsorted(exact[name], values), len(exact[name])) / steps
    scores = {}
    for name, total in totals.items():
        size = len(exact[name])
        expected = _features(np.arange(size + 1), size)
        error = np.sqrt(total.var(axis=1) / replicates + expected.var(axis=1) / size)
        scores[name] = float(np.abs((total.mean(axis=1) - expected.mean(axis=1)) / error).max())
    return scores


def _features(rank, size):
    score = stats.norm.ppf((rank + 0.5) / (size + 1))
    return np.stack([score, score**2])


def agreement_score(ours, theirs, levels=(0.05, 0.25, 0.5, 0.75, 0.95)):
    """The largest z-score between two sets of chains (chain, draw), over the shares below some quantiles."""
    limits = np.quantile(np.concatenate([ours.ravel(), theirs.ravel()]), levels)
    below = [(draws[..., None] <= limits).astype(float) for draws in (ours, theirs)]
    variance = np.multiply(levels, np.subtract(1, levels))
    error = np.sqrt(variance * sum(1 / diagnose(share[None]).bulk_ess[0] for share in below))
    return float(np.abs((below[0].mean(axis=(0, 1)) - below[1].mean(axis=(0, 1))) / error).max())
