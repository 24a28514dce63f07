"""Return levels for one box in the usual way: SciPy fits each model, and a Metropolis chain samples.

The parameters are the location, its slope, the log scale, its slope, and the shape.
"""

import numpy as np
from scipy import optimize, stats


def law_at(parameters, covariate):
    location, slope, log_scale, widening, shape = parameters
    return -shape, location + slope * covariate, np.exp(log_scale + widening * covariate)


def log_likelihood(parameters, values, covariate):
    return np.nansum(stats.genextreme.logpdf(values, *law_at(parameters, covariate)))


def fit_model(runs, covariate):
    """From runs (run, year)."""
    slope, level = np.polyfit(covariate, np.nanmean(runs, axis=0), 1)
    spread = np.nanstd(runs - slope * covariate)
    start = [level - 0.45 * spread, slope, np.log(0.8 * spread), 0.01, -0.01]
    found = optimize.minimize(
        lambda point: -log_likelihood(point, runs, covariate),
        start,
        method="Nelder-Mead",
        options={"xatol": 1e-4, "fatol": 1e-5, "maxiter": 5000, "adaptive": True},
    )
    return found.x


def metropolis(log_density, start, cov, steps, rng):
    """A random walk, whose proposal is learnt in two rounds of warm-up."""
    here, height = start, log_density(start)
    for count in (steps // 10, steps // 10, steps):
        chain = np.empty((count, len(start)))
        jumps = rng.multivariate_normal(np.zeros(len(start)), 2.38**2 / len(start) * cov, count)
        for step, (jump, bar) in enumerate(zip(jumps, np.log(rng.random(count)), strict=True)):
            if (proposed := log_density(here + jump)) - height > bar:
                here, height = here + jump, proposed
            chain[step] = here
        cov = np.cov(chain.T) + 1e-3 * cov
    return chain


def return_level_draws(runs, model, observed, covariate, future, years, steps, rng):
    """Draws of the level of so many ``years``, when the covariate is ``future``. The location is free."""
    fits = np.array([fit_model(runs[model == one], covariate) for one in np.unique(model)])
    cov, seen = np.cov(fits.T) * (1 + 1 / len(fits)), np.isfinite(observed)
    prior = stats.multivariate_t(fits.mean(axis=0)[1:], cov[1:, 1:], df=len(fits) - 1)
    start = fits.mean(axis=0) * [0, 1, 1, 1, 0]
    start[0] = np.mean(observed[seen] - start[1] * covariate[seen])
    chain = metropolis(
        lambda point: prior.logpdf(point[1:]) + log_likelihood(point, observed[seen], covariate[seen]),
        start,
        cov / 25,
        steps,
        rng,
    )
    return stats.genextreme.isf(1 / years, *law_at(chain.T, future))
