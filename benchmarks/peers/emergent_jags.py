"""Sansom's model for JAGS, straight from equations 1-11, with the paper's priors in the data's units."""

import numpy as np

from benchmarks.peers.jags import run_jags
from mme.formats.fit import run_models

MODEL = """
model {
  for (r in 1:length(past)) { past[r] ~ dnorm(XH[past_model[r]], tau[past_model[r]]) }
  for (r in 1:length(later)) {
    later[r] ~ dnorm(XF[later_model[r]], tau[later_model[r]] * phi[later_model[r]])
  }
  for (m in 1:M) {
    XH[m] ~ dnorm(muH, tauH)
    XF[m] ~ dnorm(muF + slope * (XH[m] - muH), tauF)
    tau[m] ~ dgamma(nuH / 2, nuH * psi2 / 2)
    phi[m] ~ dgamma(nuF / 2, nuF * theta2 / 2)
  }
  historical ~ dnorm(muH, tauH / kappa[1]^2)
  future ~ dnorm(muF + slope * (historical - muH), tauF / kappa[1]^2)
  change <- future - historical
  tauA ~ dgamma(nuH / kappa[2]^2 / 2, nuH / kappa[2]^2 * psi2 / 2)
  phiA ~ dgamma(nuF / kappa[2]^2 / 2, nuF / kappa[2]^2 * theta2 / 2)
  actual_historical ~ dnorm(historical, tauA)
  actual_future ~ dnorm(future, tauA * phiA)
  OBSERVATIONS
  muH ~ dnorm(0, 1e-6)
  muF ~ dnorm(muH, 1e-6)
  slope ~ dnorm(1, 1e-6)
  tauH ~ dgamma(0.001, 0.001)
  tauF ~ dgamma(0.001, 0.001)
  psi2 ~ dgamma(0.001, 0.001)
  theta2 ~ dgamma(0.001, 0.001)
  nuH ~ dexp(1 / M)
  nuF ~ dexp(1 / M)
}
"""
SEVERAL = """
  muW ~ dnorm(actual_historical, tauW / kappa[3]^2)
  for (i in 1:length(W)) { W[i] ~ dnorm(muW, tauW) }
  tauW ~ dgamma(0.001, 0.001)
"""
SINGLE = "W ~ dnorm(actual_historical, 1 / obs_sd^2)"


def emergent_in_jags(box, monitor, kappas=(1, 1, 1), obs_sd=None, fixed_slope=False, **settings):
    """Sample one box of a fit."""
    runs, products, model = box["run_mean"].values, box["product_mean"].values, run_models(box) + 1
    data = {"M": box.sizes["model"], "kappa": kappas}
    for name, values in zip(("past", "later"), runs.T, strict=True):
        data |= {name: values[np.isfinite(values)], f"{name}_model": model[np.isfinite(values)]}
    products = products[np.isfinite(products)]
    observations = ("", SINGLE, SEVERAL)[min(len(products), 2)]
    data |= {"W": products} if observations else {}
    data |= {"obs_sd": obs_sd} if observations == SINGLE else {}
    data |= {"slope": 1} if fixed_slope else {}
    inits = {"muH": data["past"].mean(), "muF": data["later"].mean(), "nuH": 10, "nuF": 10}
    return run_jags(MODEL.replace("OBSERVATIONS", observations), data, monitor, inits=inits, **settings)
