"""The Tebaldi-Smith models written for JAGS, equation by equation, on the values rather than their sums.

Each function takes fits of regions and returns JAGS's CPU-seconds with its draws (chain, draw, ...), in the
fit's units and under our names. With ``only_change`` JAGS samples no new model and keeps only the change,
so that its time is not inflated. The flat priors are normal with a precision of 1e-6.
"""

import numpy as np
import xarray as xr

from benchmarks.peers import jags
from mme.formats.fit import Periods
from mme.methods.reliability.bivariate.data import ObservedNoise

_ONE_REGION = """
  X0 ~ dnorm(mu, lambda0)
  for (j in 1:M) {
    X[j] ~ dnorm(mu, lambda[j])
    Y[j] ~ dnorm(nu + beta * (X[j] - mu), theta * lambda[j])
    lambda[j] ~ dgamma(a, b)
  }
  mu ~ dnorm(0, 1e-6)
  nu ~ dnorm(0, 1e-6)
  beta ~ dnorm(0, 1e-6)
  theta ~ dgamma(0.01, 0.01)
  change <- nu - mu
"""
_COMMON_PRIOR = """
  a ~ dgamma(0.01, 0.01)
  b ~ dgamma(0.01, 0.01)
"""
_NEW_IN_ONE_REGION = """
  newX ~ dnorm(mu, newlambda)
  newY ~ dnorm(nu + beta * (newX - mu), theta * newlambda)
  new <- newY - newX
"""
_LIKE_AN_OLD_MODEL = """
  k ~ dcat(rep(1, M))
  newlambda <- (a + 1) / (b + ((X[k] - mu)^2 + theta * (Y[k] - nu - beta * (X[k] - mu))^2) / 2)
"""

_REGIONS = """
  for (i in 1:R) {
    X0[i] ~ dnorm(mu[i], lambda0[i])
    for (j in 1:M) {
      X[i, j] ~ dnorm(mu[i] + alpha[j], eta[i, j] * phi[i] * lambda[j])
      Y[i, j] ~ dnorm(nu[i] + later[j] + beta[i] * (X[i, j] - mu[i] - alpha[j]),
                      eta[i, j] * theta[i] * lambda[j])
      eta[i, j] ~ dgamma(c, c)
    }
    mu[i] ~ dnorm(0, 1e-6)
    nu[i] ~ dnorm(0, 1e-6)
    beta[i] ~ dnorm(0, 1e-6)
    phi[i] ~ dgamma(0.01, 0.01 * variance[i] * average)
    theta[i] ~ dgamma(0.01, 0.01 * variance[i] * average)
    change[i] <- nu[i] - mu[i]
  }
  for (j in 1:M) {
    lambda[j] ~ dgamma(a, b)
    alpha[j] ~ dnorm(0, psi0)
    later[j] ~ dnorm(beta0 * alpha[j], theta0 * psi0)
  }
  average <- mean(lambda)
  beta0 ~ dnorm(0, 1e-6)
  psi0 ~ dgamma(0.01, 0.01)
  theta0 ~ dgamma(0.01, 0.01)
  c ~ dgamma(0.01, 0.01)
"""
_NEW_IN_REGIONS = """
  for (i in 1:R) {
    neweta[i] ~ dgamma(c, c)
    newX[i] ~ dnorm(mu[i] + newalpha, neweta[i] * phi[i] * newlambda)
    newY[i] ~ dnorm(nu[i] + newlater + beta[i] * (newX[i] - mu[i] - newalpha),
                    neweta[i] * theta[i] * newlambda)
    new[i] <- newY[i] - newX[i]
  }
  for (j in 1:M) {
    first[j] <- eta[1, j] * phi[1] * lambda[j]
  }
  newlambda ~ dgamma(a, b)
  newalpha ~ dnorm(0, psi0)
  newlater ~ dnorm(beta0 * newalpha, theta0 * psi0)
"""

# As the paper writes it JAGS hardly moves, so the levels are centred and the two slopes are one block.
_BIVARIATE = """
  for (v in 1:2) {
    slopes[v, 1:2] ~ dmnorm(zeros, flat)
    trend[v, 1:N] <- basis %*% slopes[v, 1:2]
    free[v] ~ dnorm(0, 1e-6)
    consensus[v] ~ dnorm(0, 1e-6)
    alpha[v] <- seen[v] * free[v] + (1 - seen[v]) * consensus[v]
    lambdaD[v] ~ dgamma(0.01, 0.01)
    shape[v] ~ dgamma(0.01, 0.01)
    rate[v] ~ dgamma(0.01, 0.01)
    for (j in 1:M) {
      level[v, j] ~ dnorm(consensus[v], lambdaD[v])
      xi[v, j] ~ dgamma(shape[v], rate[v])
    }
    change[v] <- inprod(slopes[v, 1:2], later - past)
  }
  for (t in 1:N) {
    O[1, t] ~ dnorm(alpha[1] + trend[1, t], eta[1])
    O[2, t] ~ dnorm(alpha[2] + trend[2, t] + betaxo * (O[1, t] - alpha[1] - trend[1, t]), eta[2])
    for (j in 1:M) {
      X[1, j, t] ~ dnorm(level[1, j] + trend[1, t], xi[1, j])
      X[2, j, t] ~ dnorm(level[2, j] + trend[2, t] + betax[j] * (X[1, j, t] - level[1, j] - trend[1, t]),
                         xi[2, j])
    }
  }
  for (j in 1:M) {
    betax[j] ~ dnorm(beta0, lambdaB)
  }
  beta0 ~ dnorm(betaxo, lambdao + 1e-6)
  lambdaB ~ dgamma(0.01, 0.01)
"""
_NEW_IN_BIVARIATE = """
  for (v in 1:2) {
    historical[v] <- alpha[v] + inprod(slopes[v, 1:2], past)
    newxi[v] ~ dgamma(shape[v], rate[v])
    d[v, 1:M] <- level[v, 1:M] - alpha[v]
  }
  newbeta ~ dnorm(beta0, lambdaB)
  new[1] ~ dnorm(change[1], newxi[1] / noise)
  new[2] ~ dnorm(change[2] + newbeta * (new[1] - change[1]), newxi[2] / noise)
"""


def _run(model, predictive, data, inits, nodes, *, only_change=False, **run):
    """``nodes`` gives each of our names its node, and the factor and offset that restore the units."""
    if only_change:
        nodes, predictive = {name: node for name, node in nodes.items() if node[0] == "change"}, ""
    monitor = sorted({node[0] for node in nodes.values()})
    draws, cpu = jags.run_jags(f"model {{{model}{predictive}}}", data, monitor, inits=inits, **run)
    named = {}
    for name, (node, factor, offset, *row) in nodes.items():
        prefix = f"{node}[{row[0]}" if row else node
        chosen = [v for key, v in draws.items() if key.startswith(prefix) and key.split("[")[0] == node]
        named[name] = np.stack(chosen, axis=-1) * factor + offset
    return named, cpu


def _period_means(fit):
    """Standardised data by region, for the models that have both periods everywhere."""
    estimate = fit["estimate"].sel(descriptor=["mean", "mean_change"]).dropna("model")
    x, change = estimate.transpose("descriptor", "region", "model").values
    centre, scale = x.mean(axis=1), np.sqrt(x.var(axis=1).mean())
    data = {"M": x.shape[1], "X": (x - centre[:, None]) / scale, "Y": (x + change - centre[:, None]) / scale}
    data["X0"] = (fit["observed_estimate"].values[0] - centre) / scale
    data["lambda0"] = scale**2 / fit["observed_J"].values[0, 0]
    nodes = {"historical": ("mu", scale, centre), "change": ("change", scale, 0), "slope": ("beta", 1, 0)}
    return data, nodes | {"new_model_change": ("new", scale, 0)}, scale


def one_region(fit, *, hierarchical, **run):
    data, nodes, scale = _period_means(fit)
    data = {name: np.squeeze(values) for name, values in data.items()}
    inits = {"nu": data["Y"].mean(), "theta": 1, "lambda": np.ones(data["M"])}
    if hierarchical:
        model, new, inits = _ONE_REGION + _COMMON_PRIOR, "newlambda ~ dgamma(a, b)", inits | {"a": 2, "b": 2}
    else:
        model, new = _ONE_REGION, _LIKE_AN_OLD_MODEL
        data |= {"a": 0.01, "b": 0.01}
    nodes["model_reliability"] = ("lambda", scale**-2, 0)
    return _run(model, _NEW_IN_ONE_REGION + new, data, inits, nodes, **run)


def all_regions(fit, **run):
    """``model_reliability`` is that in the first region."""
    data, nodes, scale = _period_means(fit)
    regions = fit.sizes["region"]
    data |= {"R": regions, "variance": data["X"].var(axis=1)}
    inits = {"nu": data["Y"].mean(axis=1), "phi": np.ones(regions), "theta": np.ones(regions)}
    inits |= {"a": 2, "b": 2, "c": 2, "psi0": 1, "theta0": 1}
    nodes |= {"model_bias": ("alpha", scale, 0), "model_future_bias": ("later", scale, 0)}
    nodes["model_reliability"] = ("first", scale**-2, 0)
    return _run(_REGIONS + _COMMON_PRIOR, _NEW_IN_REGIONS, data, inits, nodes, **run)


def bivariate(fits, **run):
    """For one region, one observed product, the default elbow and the models that have every decade."""
    complete = xr.align(*(fit["decadal_mean"].isel(region=0).dropna("model") for fit in fits))
    x = np.stack([values.transpose("model", "decade").values for values in complete])
    centre, scale = x.mean(axis=(1, 2)), np.sqrt(x.var(axis=1).mean(axis=1))
    observed = np.stack([fit["observed_decadal_mean"].values[:, 0] for fit in fits])
    observed = (observed - centre[:, None]) / scale[:, None]
    time, periods = (complete[0]["decade"].values + 5 - 2000) / 10, Periods.of(fits[0])
    least = np.array([(fit["observed_J"] * fit["observed_sample_size"]).item() / 10 for fit in fits])
    with np.errstate(all="ignore"):
        noise = ObservedNoise.of(observed[None], time, least[None] / scale**2)
    basis = np.column_stack([time, time.clip(0)])
    data = {"M": x.shape[1], "N": len(time), "basis": basis - basis.mean(axis=0), "O": observed}
    data |= {"X": (x - centre[:, None, None]) / scale[:, None, None], "betaxo": noise.slope[0]}
    data |= {"eta": np.nan_to_num(1 / noise.variance[0], nan=1.0), "lambdao": noise.slope_precision[0]}
    data |= {"seen": np.isfinite(observed).any(axis=1), "zeros": np.zeros(2), "flat": 1e-6 * np.eye(2)}
    data["noise"] = 10 / periods.historical.length + 10 / periods.future.length
    for name, period in (("past", periods.historical), ("later", periods.future)):
        years = (np.arange(period.first, period.last + 1) + 0.5 - 2000) / 10
        data[name] = [years.mean(), years.clip(0).mean()] - basis.mean(axis=0)
    nodes = {}
    for v, prefix in enumerate(("", "precipitation_")):
        nodes[f"{prefix}historical"] = ("historical", scale[v], centre[v], v + 1)
        nodes[f"{prefix}model_reliability"] = ("xi", scale[v] ** -2, 0, v + 1)
        for name, node in (("change", "change"), ("new_model_change", "new"), ("model_bias", "d")):
            nodes[prefix + name] = (node, scale[v], 0, v + 1)
    inits = {"lambdaD": [1, 1], "shape": [2, 2], "rate": [1, 1], "lambdaB": 1}
    return _run(_BIVARIATE, _NEW_IN_BIVARIATE, data, inits, nodes, **run)
