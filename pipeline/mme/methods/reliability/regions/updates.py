"""The updates of the model of all regions at once (Tebaldi and Smith 2009, 2-10).

The state is three arrays, whose rows the constants below name. MU and NU are mu_0 + zeta_i and
nu_0 + zeta'_i, whose terms the data cannot tell apart. Each eta_ij is drawn before it is used.

Nor can the data tell the scale of the lambda_j from that of phi_i and theta_i. Left free, that scale lifts
the bound that the gamma prior puts on a region's precision; the biases can then fit one region exactly, its
beta_i is unconstrained, and with up to 25 regions the posterior is improper. So the diffuse prior is put on
the precisions of the average model, phi_i mean(lambda) and theta_i mean(lambda), and the mean is kept at 1.
"""

import math
from typing import NamedTuple

from mme.arrays import Array
from mme.methods.reliability.gamma import fill_gamma
from mme.methods.reliability.updates import Priors, draw_climate, draw_normal, draw_shape, log_growth, moments
from mme.sampling.steps import accept, draw_pair, step
from mme.sampling.streams import Stream, gamma, normal, uniform

MU, NU, BETA, PHI, THETA = range(5)
BIAS, FUTURE_BIAS, LAMBDA = range(3)
C, SHAPE, RATE, PSI_0, THETA_0, BETA_0 = range(6)
_REFLECTION = 0.4
State = tuple[Array, Array, Array]


class Problem(NamedTuple):
    """The usable regions and the models in them, in one unit, since a bias is common to all regions."""

    historical: Array
    future: Array
    present: Array
    """Shape (region, model). Where it is zero, so are the values."""
    observed: Array
    observed_precision: Array
    variance: Array
    """Scales each region's priors."""


@step
def draw_interaction_shape(stream: Stream, c: float, squares: Array, priors: Priors) -> float:
    """c, with every eta_ij integrated out (in place of 66): each gives (1 + squares / c)^-(c + 1).

    The data fix a small c sharply and a large one hardly at all, so the jumps come in all sizes.
    """
    jump = 3 * normal(stream) * len(squares) ** (-uniform(stream) / 2)
    new = c * math.exp(jump)
    log_ratio = priors.shape * jump - priors.rate * (new - c)
    log_ratio += (c + 1) * log_growth(squares, c) - (new + 1) * log_growth(squares, new)
    return new if accept(stream, log_ratio) else c


@step
def draw_reliabilities(
    stream: Stream, squares: Array, problem: Problem, state: State, weight: Array, work: Array, priors: Priors
) -> None:
    """eta_ij (63), then lambda_j (61) with their prior. ``weight`` takes eta_ij lambda_j."""
    (regions, models), (region, model, shared) = weight.shape, state
    present, variance = problem.present, problem.variance
    counts, sums, proposed = work[0], work[1], work[2]
    c, from_priors = shared[C], 0.0
    for j in range(models):
        counts[j] = sums[j] = 0.0
    for i in range(regions):
        fill_gamma(stream, c + 1, weight[i])
        from_priors += priors.rate * variance[i] * (region[i, PHI] + region[i, THETA]) / models
        for j in range(models):
            weight[i, j] *= present[i, j] / (c + squares[i * models + j])
            sums[j] += weight[i, j] * squares[i * models + j]
            counts[j] += present[i, j]

    # The regions' priors bring a power of mean(lambda). Its whole part is a sum of products of the lambda_j,
    # of which one is drawn, and is conjugate. The Metropolis test deals with the fraction that is left.
    power = 2 * regions * priors.shape
    for _ in range(int(power)):
        j, left = 0, models * uniform(stream) - model[LAMBDA, 0]
        while left > 0 and j + 1 < models:
            j += 1
            left -= model[LAMBDA, j]
        counts[j] += 1
    for j in range(models):
        sums[j] = sums[j] / model[LAMBDA, j] + from_priors
    shape, rate = draw_shape(stream, shared[SHAPE], shared[RATE], counts, sums, priors, Priors(0.0, 0.0, 0.0))
    mean = 0.0
    for j in range(models):
        proposed[j] = gamma(stream, shape + counts[j]) / (rate + sums[j])
        mean += proposed[j] / models
    if accept(stream, (power - int(power)) * math.log(mean)):
        shared[SHAPE] = shape
        for j in range(models):
            model[LAMBDA, j] = proposed[j] / mean
    else:
        mean = 1.0
    shared[RATE] = gamma(stream, models * shared[SHAPE]) / models
    for i in range(regions):
        region[i, PHI] *= mean
        region[i, THETA] *= mean
        for j in range(models):
            weight[i, j] *= model[LAMBDA, j]


@step
def draw_regions(
    stream: Stream, problem: Problem, state: State, weight: Array, work: Array, priors: Priors
) -> None:
    """Each region's block and phi_i (60). ``work[:5]`` takes the precision and linear term of the biases."""
    (regions, models), (region, model, _) = weight.shape, state
    historical, future, _, observed, observed_precision, variance = problem
    x, y = work[5], work[6]
    for row in range(5):
        for j in range(models):
            work[row, j] = 0.0
    for i in range(regions):
        count = 0.0
        for j in range(models):
            x[j], y[j] = historical[i, j] - model[BIAS, j], future[i, j] - model[FUTURE_BIAS, j]
            count += weight[i, j] > 0
        sums, seen = moments(x, y, weight[i]), (observed[i], observed_precision[i])
        own, now = Priors(priors.shape, priors.rate * variance[i], priors.slope_precision), region[i]
        last = now[MU], now[NU], now[BETA], now[THETA]
        mu, nu, beta, theta = draw_climate(stream, sums, count, seen, now[PHI], last, _REFLECTION, own)
        squares = (sums.xx + sums.weight * (sums.x - mu) ** 2) / 2
        phi = gamma(stream, own.shape + count / 2) / (own.rate + squares)
        now[MU], now[NU], now[BETA], now[PHI], now[THETA] = mu, nu, beta, phi, theta
        for j in range(models):
            error = historical[i, j] - mu
            later = future[i, j] - nu - beta * error
            work[0, j] += weight[i, j] * (phi + theta * beta**2)
            work[1, j] -= weight[i, j] * theta * beta
            work[2, j] += weight[i, j] * theta
            work[3, j] += weight[i, j] * (phi * error - theta * beta * later)
            work[4, j] += weight[i, j] * theta * later


@step
def draw_biases(stream: Stream, problem: Problem, state: State, work: Array, priors: Priors) -> None:
    """Each model's pair of biases (56, 57), their common shift, and their prior (54, 58, 62).

    Raising every bias and lowering every region's climate leaves the models' likelihood as it was. Updates
    of one at a time crawl along that ridge, which holds most of the uncertainty of the change.
    """
    (region, model, shared), models = state, work.shape[1]
    psi, beta, later = shared[PSI_0], shared[BETA_0], shared[PSI_0] * shared[THETA_0]
    total = future_total = 0.0
    for j in range(models):
        first, cross = work[0, j] + psi + later * beta**2, work[1, j] - later * beta
        bias, future_bias = draw_pair(stream, first, cross, work[2, j] + later, work[3, j], work[4, j])
        model[BIAS, j], model[FUTURE_BIAS, j] = bias, future_bias
        total, future_total = total + bias, future_total + future_bias

    precision, linear = models * psi, -psi * total
    for i in range(len(region)):
        precision += problem.observed_precision[i]
        linear += problem.observed_precision[i] * (region[i, MU] - problem.observed[i])
    shift = draw_normal(stream, precision, linear)
    future_shift = draw_normal(
        stream, models * later, later * (beta * (total + models * shift) - future_total)
    )
    for i in range(len(region)):
        region[i, MU] -= shift
        region[i, NU] -= future_shift
    xx = xy = yy = 0.0
    for j in range(models):
        bias, future_bias = model[BIAS, j] + shift, model[FUTURE_BIAS, j] + future_shift
        model[BIAS, j], model[FUTURE_BIAS, j] = bias, future_bias
        xx, xy, yy = xx + bias**2, xy + bias * future_bias, yy + future_bias**2

    beta = draw_normal(stream, later * xx + priors.slope_precision, later * xy)
    residual = max(yy - beta * (2 * xy - beta * xx), 0.0)
    theta = gamma(stream, priors.shape + models / 2) / (priors.rate + psi * residual / 2)
    psi = gamma(stream, priors.shape + models) / (priors.rate + (xx + theta * residual) / 2)
    shared[PSI_0], shared[THETA_0], shared[BETA_0] = psi, theta, beta
