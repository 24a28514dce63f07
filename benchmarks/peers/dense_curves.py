"""The smooth mimic and its posterior for one box, in the plainest dense algebra.

Everything is a matrix over the years, as in the papers; nothing is done in the space of the models. It takes
one observed product, and needs a run of every model in every year.
"""

import numpy as np
from scipy import linalg
from scipy.interpolate import BSpline


def spline_basis(steps):
    segments = max(1, round(steps / 50))
    knots = np.r_[[0] * 3, np.linspace(0, steps - 1, segments + 1), [steps - 1] * 3]
    return BSpline.design_matrix(np.arange(steps), knots, 3).toarray()


def regress(design, values):
    seen = np.isfinite(values)
    return design @ np.linalg.lstsq(design[seen], values[seen], rcond=None)[0]


def curves_of(runs, model, volcanoes=None):
    """The ensemble's curve, each model's, and the volcanoes."""
    basis, models = spline_basis(runs.shape[1]), np.unique(model)
    means = np.array([np.nanmean(runs[model == one], axis=0) for one in models])
    common = means.mean(axis=0)
    own = [runs[model == one] - common for one in models]
    departures = np.array([regress(np.tile(basis, (len(one), 1)), one.ravel())[: len(basis)] for one in own])
    if volcanoes is None:
        left = common - regress(basis, common)
        squared_error = np.mean((means - common - departures) ** 2) / (len(models) - 1)
        volcanoes = left * np.maximum(1 - 2.5**2 * squared_error / left**2, 0)
    ensemble = regress(np.column_stack([basis, volcanoes]), common)
    return ensemble, ensemble + departures, volcanoes


def moment(left, right, model):
    return np.mean([np.nanmean((left * right)[model == one]) for one in np.unique(model)])


def ar1_root(persistence, steps):
    return linalg.cholesky(linalg.toeplitz(persistence ** np.arange(steps)), lower=True)


def contrasts(seen):
    count = seen.sum()
    order = np.arange(1, max(round(count / 20) + 1, 2) + 1)
    rows = np.zeros((len(order), len(seen)))
    rows[:, seen] = np.sqrt(2 / count) * np.cos(np.pi * np.outer(order, np.arange(count) + 0.5) / count)
    return rows


def posterior(runs, observed, covariate_runs, covariate_observed, model, family, baseline, *, absolute):
    """The real anomaly's centre (year), its scale matrix, and its degrees of freedom.

    ``model`` numbers each run's model, and ``family`` each model's family.
    """
    steps = runs.shape[1]
    guide = curves_of(covariate_runs, model)
    fitted = [curves_of(runs, model, guide[2]), guide]
    records, past = [observed, covariate_observed], slice(2 * steps // 3)
    weather = [
        (values - one[1][model])[:, past] for values, one in zip((runs, covariate_runs), fitted, strict=True)
    ]

    same = family[:, None] == family
    kin, k = (same + np.eye(len(same))) / 2, len(set(family))
    weights = np.linalg.inv(kin).sum(axis=0) / np.linalg.inv(kin).sum()
    form = np.diag(weights) - np.outer(weights, weights)
    spread_dof = np.trace(form @ kin) ** 2 / np.trace(form @ kin @ form @ kin)
    stacked = np.hstack([one[1] for one in fitted])
    mean, cov = weights @ stacked, stacked.T @ form @ stacked / np.trace(form @ kin)

    parts, roots, persistences = [], [], []
    for record, one, noise in zip(records, fitted, weather, strict=True):
        variance = moment(noise, noise, model)
        persistence = moment(noise[:, 1:], noise[:, :-1], model) / variance
        changes = np.diff(record - one[0])
        variance = (np.nansum(changes**2) / 2 / (1 - persistence) + 20 * variance) / (
            np.isfinite(changes).sum() + 20
        )
        parts.append(contrasts(np.isfinite(record)))
        roots.append(np.sqrt(variance) * ar1_root(persistence, steps))
        persistences.append(persistence)
    both = [np.where(np.isfinite(weather[0] * weather[1]), one, np.nan) for one in weather]
    correlation = moment(*both, model) / np.sqrt(np.prod([moment(one, one, model) for one in both]))
    correlation *= (1 - np.prod(persistences)) / np.sqrt(np.prod(1 - np.square(persistences)))
    shocks = np.kron([[1, correlation], [correlation, 1]], np.eye(steps))
    noise = linalg.block_diag(*roots) @ shocks @ linalg.block_diag(*roots).T

    H = linalg.block_diag(*parts)
    ratio = np.diag(np.sqrt(np.diag(H @ cov @ H.T) / np.diag(H @ noise @ H.T)))
    misfit = 0.2 * 12 / k * ratio @ H @ noise @ H.T @ ratio
    gain = cov @ H.T @ np.linalg.inv(H @ ((1 + 0.05 * (12 / k) ** 3) * cov + noise) @ H.T + misfit)
    centre, after = mean + gain @ H @ np.nan_to_num(np.concatenate(records) - mean), cov - gain @ H @ cov
    if absolute:
        seen = np.isfinite(observed)
        level = np.r_[seen / seen.sum(), np.zeros(steps)]
        outlook = np.zeros(2 * steps)
        outlook[past], outlook[steps - 20 : steps] = -1 / past.stop, 1 / 20
        link = (level @ after @ outlook) ** 2 / (level @ after @ level) / (outlook @ after @ outlook)
        chance = 1 / (1 + 3 * np.sqrt(spread_dof + 1) * (1 - link) ** (spread_dof / 2))
        gain = chance * after @ level / (level @ after @ level + np.sum((level[:steps] @ roots[0]) ** 2))
        centre, after = (
            centre + gain * (np.nanmean(observed) - level @ centre),
            after - np.outer(gain, level @ after),
        )

    precision = np.linalg.pinv(cov, rcond=1e-10, hermitian=True)
    spent, leverage = np.trace(precision @ (cov - after)), (centre - mean) @ precision @ (centre - mean)
    anomaly = np.hstack([np.eye(steps) - baseline / baseline.sum(), np.zeros((steps, steps))])
    scale = (1 + (1 + (spent + leverage) / 2) / k) * anomaly @ after @ anomaly.T
    return anomaly @ centre, scale, round(max(k - 1 - spent, min(k - 1, 3)), 1)
