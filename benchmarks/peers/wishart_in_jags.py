"""Demetriou's (2015) two fully Bayesian models in JAGS, for one box of a `linear` fit without gaps.

They are written as JAGS samples them best. The consensus theta_0 + omega stands in for omega. In the Gaussian
model the coefficients and the log variances are separate nodes, tied by an observed zero: as one vector they
would get a random walk that does not converge. Lambda is sampled, where mme integrates it out.
"""

import numpy as np

from benchmarks.peers.jags import run_jags

GAUSSIAN_BAYES = """model {
  for (i in 1:M) {
    b[i, 1:4] ~ dmnorm(centre, vague)
    for (t in 1:2) { l[i, t] ~ dnorm(0, 1e-6) }
    theta[i, 1:6] <- place %*% b[i, 1:4] + log_place %*% l[i, 1:2]
    zeros[i, 1:6] ~ dmnorm(theta[i, 1:6] - consensus, spread)
    past[i, 3] ~ dnorm(l[i, 1], 1 / past_J[i, 3])
    later[i, 3] ~ dnorm(l[i, 1] + l[i, 2], 1 / later_J[i, 3])
    for (j in 1:2) {
      past[i, j] ~ dnorm(b[i, j], exp(log_variance[i, 1] - l[i, 1]) / past_J[i, j])
      later[i, j] ~ dnorm(b[i, j] + b[i, j + 2],
                          exp(log_variance[i, 2] - l[i, 1] - l[i, 2]) / later_J[i, j])
    }
  }
  observed[3] ~ dnorm(l0[1], 1 / observed_J[3])
  for (j in 1:2) {
    observed[j] ~ dnorm(b0[j], exp(observed_log_variance - l0[1]) / observed_J[j])
  }
  spread ~ dwish(6 * C, 6)
  discrepancy ~ dwish(6 * Lambda, 6)
  consensus ~ dmnorm(real, discrepancy)
  b0 ~ dmnorm(centre, vague)
  for (t in 1:2) { l0[t] ~ dnorm(0, 1e-6) }
  real <- place %*% b0 + log_place %*% l0
  prior_mean ~ dmnorm(real, prior_precision)
}"""

FULL_BAYES = """model {
  for (i in 1:M) {
    for (t in 1:2) {
      mu[i, t, 1:2] ~ dmnorm(consensus[t, 1:2], spread[t, 1:2, 1:2])
      psi[i, t] ~ dgamma(v[t], v[t] / typical[t])
    }
    for (j in 1:2) {
      past[i, j] ~ dnorm(mu[i, 1, j], psi[i, 1] * exp(log_variance[i, 1]) / past_J[i, j])
      later[i, j] ~ dnorm(mu[i, 1, j] + mu[i, 2, j],
                          psi[i, 1] * psi[i, 2] * exp(log_variance[i, 2]) / later_J[i, j])
    }
    variance[i, 1] ~ dgamma(1 / past_J[i, 3], psi[i, 1] / past_J[i, 3])
    variance[i, 2] ~ dgamma(1 / later_J[i, 3], psi[i, 1] * psi[i, 2] / later_J[i, 3])
  }
  observed_variance ~ dgamma(1 / observed_J[3], psi0[1] / observed_J[3])
  for (j in 1:2) {
    observed[j] ~ dnorm(mu0[1, j], psi0[1] * exp(observed_log_variance) / observed_J[j])
  }
  for (t in 1:2) {
    spread[t, 1:2, 1:2] ~ dwish(6 * C[(3*t-2):(3*t-1), (3*t-2):(3*t-1)], 6)
    discrepancy[t, 1:2, 1:2] ~ dwish(6 * Lambda[(3*t-2):(3*t-1), (3*t-2):(3*t-1)], 6)
    consensus[t, 1:2] ~ dmnorm(mu0[t, 1:2], discrepancy[t, 1:2, 1:2])
    mu0[t, 1:2] ~ dmnorm(prior_mean[(3*t-2):(3*t-1)], prior_precision[(3*t-2):(3*t-1), (3*t-2):(3*t-1)])
    v[t] ~ dgamma(1, 1 / (0.5 + 1 / C[3*t, 3*t]))
    g[t] ~ dgamma(10, 10 / (0.5 + 1 / Lambda[3*t, 3*t]))
    typical[t] ~ dgamma(g[t], g[t] / psi0[t])
    psi0[t] ~ dgamma(prior_precision[3*t, 3*t], prior_precision[3*t, 3*t] * exp(prior_mean[3*t]))
    real[(3*t-2):(3*t-1)] <- mu0[t, 1:2]
    real[3*t] <- -log(psi0[t])
  }
}"""


def sample_in_jags(method, box, spread_cov, discrepancy_cov, prior=None, **settings):
    """Draws (chain, draw, descriptor) of theta_0 and the CPU-seconds. With no prior, it is all but flat."""
    estimate, variances = box["estimate"].values, np.diagonal(box["J"].values, axis1=1, axis2=2)
    observed, centre = box["observed_estimate"].values, estimate.mean(axis=0)
    past, later = estimate[:, :3], estimate[:, :3] + estimate[:, 3:]
    vague = 1e-5 / np.diag(spread_cov + discrepancy_cov)
    prior_mean, prior_precision = prior or (centre, np.diag(vague))
    data = {
        "M": len(estimate),
        "past": past,
        "later": later,
        "past_J": variances[:, :3],
        "later_J": variances[:, 3:] - variances[:, :3],
        "log_variance": np.column_stack([past[:, 2], later[:, 2]]),
        "observed": observed,
        "observed_J": np.diag(box["observed_J"].values),
        "observed_log_variance": observed[2],
        "C": (spread_cov + spread_cov.T) / 2,
        "Lambda": (discrepancy_cov + discrepancy_cov.T) / 2,
        "prior_mean": prior_mean,
        "prior_precision": (prior_precision + prior_precision.T) / 2,
    }
    real = np.concatenate([observed, centre[3:]])
    if method == "gaussian-bayes":
        linear, logs = [0, 1, 3, 4], [2, 5]
        model = GAUSSIAN_BAYES
        data |= {"zeros": np.zeros_like(estimate), "centre": centre[linear], "vague": np.diag(vague[linear])}
        data |= {"place": np.eye(6)[:, linear], "log_place": np.eye(6)[:, logs]}
        inits = {"b": estimate[:, linear], "l": estimate[:, logs], "b0": real[linear], "l0": real[logs]}
        inits["consensus"] = centre
    else:
        model = FULL_BAYES
        data |= {"variance": np.exp(data["log_variance"]), "observed_variance": np.exp(observed[2])}
        inits = {}
        for normal, gamma, values in (
            ("mu", "psi", estimate),
            ("consensus", "typical", centre),
            ("mu0", "psi0", real),
        ):
            halves = values.reshape(*values.shape[:-1], 2, 3)
            inits |= {normal: halves[..., :2], gamma: np.exp(-halves[..., 2])}
    run = run_jags(model, data, ["real"], inits=inits, **settings)
    return np.stack([run.draws[f"real[{j}]"] for j in range(1, 7)], axis=-1), run.cpu
