"""Chandler's posterior and its estimates of Lambda, against his table, brute force and the reference."""

import json

import numpy as np
import pytest
import xarray as xr
from scipy.linalg import block_diag
from toy import PERIODS, toy_ensemble

import mme
from mme.methods.discrepancy.poor_mans import poor_mans
from mme.methods.gaussian.plug_in import Prior, consensus, plug_in_posterior
from mme.methods.gaussian.priors import PriorSource
from mme.methods.output.request import Request

NEAR = {"historical": "1986-2005", "future": "2016-2035"}


def joint_gaussian(estimates, scatter_covs, discrepancy_cov, observed, observed_cov, prior=None):
    """Generalised least squares on all the estimates stacked, with their whole covariance."""
    (models, size), k = estimates.shape, len(observed)
    cov = block_diag(
        observed_cov, np.kron(np.ones((models, models)), discrepancy_cov) + block_diag(*scatter_covs)
    )
    design = np.vstack([np.eye(k, size), np.tile(np.eye(size), (models, 1))])
    weighted = np.linalg.solve(cov, design).T
    mean, precision = prior or (np.zeros(size), np.zeros((size, size)))
    S = np.linalg.inv(weighted @ design + precision)
    return S @ (weighted @ np.concatenate([observed, estimates.ravel()]) + precision @ mean), S


def random_cov(rng, size, rank):
    root = rng.normal(size=(size, rank))
    return root @ root.T


@pytest.mark.parametrize("seed", range(8))
def test_matches_the_joint_gaussian_even_with_a_singular_lambda(seed):
    rng = np.random.default_rng(seed)
    estimates, observed = rng.normal(size=(5, 6)), rng.normal(size=3)
    scatter = np.array([random_cov(rng, 6, 8) for _ in estimates])
    discrepancy, observed_cov = random_cov(rng, 6, seed), random_cov(rng, 3, 5)
    prior = (rng.normal(size=6), random_cov(rng, 6, 2)) if seed % 2 else None
    found = plug_in_posterior(
        consensus(estimates[None], scatter[None]),
        discrepancy[None],
        observed[None],
        observed_cov[None],
        prior and Prior(prior[0][None], prior[1][None]),
    )
    tau, S = joint_gaussian(estimates, scatter, discrepancy, observed, observed_cov, prior)
    np.testing.assert_allclose(found.mean[0], tau, atol=1e-10)
    np.testing.assert_allclose(found.cov[0], S, atol=1e-10)


def test_poor_mans_with_subsets_and_a_prior_file_matches_the_joint_gaussian(tmp_path):
    fit = mme.fit(toy_ensemble(models=8, shape=(2,)), **PERIODS)
    (tmp_path / "subsets.csv").write_text(
        "model,subset\n" + "".join(f"M0{m},{'ab'[m > 2]}\n" for m in range(8))
    )
    (tmp_path / "prior.toml").write_text("mean_change = { mean = 2, sd = 0.5 }")
    options = {"K": 0.3, "subsets": tmp_path / "subsets.csv", "prior": tmp_path / "prior.toml"}
    posterior, box = mme.project(fit, method="poor-mans", **options).isel(region=1), fit.isel(region=1)
    estimates, observed = box.estimate.values, box.observed_estimate.values
    departures = estimates - estimates.mean(axis=0)
    spread = [part.T @ part / (len(part) - 1) for part in np.split(departures, [3]) for _ in part]
    omega = estimates.mean(axis=0)[:3] - observed
    discrepancy = block_diag(np.outer(omega, omega), 0.3 * np.outer(omega, omega))
    prior = np.full(6, 2.0), np.diag([0, 0, 0, 4, 0, 0])
    tau, S = joint_gaussian(
        estimates, spread + box.J.values, discrepancy, observed, box.observed_J.values, prior
    )
    np.testing.assert_allclose(posterior.tau, tau, atol=1e-9)
    np.testing.assert_allclose(posterior.S, S, atol=1e-10)


@pytest.mark.parametrize(
    ("K", "future_sd"),
    [
        (0, [0.16, 0.10, 0.05, 0.03, 0.04]),
        (0.2, [1.00, 0.86, 0.06, 0.03, 0.05]),
        (1, [2.21, 1.91, 0.10, 0.05, 0.08]),
    ],
)
def test_chandlers_table_2c(K, future_sd):
    """Chandler (2013): Table 2c from Table 2a, with months timed in decades from 1980."""
    observed = np.array([11.98, 5.10, -0.03, 0.09, 1.00])
    models = np.array(
        [
            [7.99, 4.73, -0.34, 0.08, 1.00, 7.57, 4.66, -0.39, 0.19, 1.01],
            [11.56, 1.65, 0.11, 0.02, 0.87, 11.52, 1.49, 0.10, 0.02, 0.89],
        ]
    )

    def sampling_cov(variance, first, last):
        years = np.arange(12 * (first - 1980), 12 * (last - 1979)) / 12
        design = np.column_stack([years**0, np.cos(2 * np.pi * years), np.sin(2 * np.pi * years), years / 10])
        return block_diag(variance * np.linalg.inv(design.T @ design), 2 * variance**2 / (len(years) - 4))

    to_changes = np.kron([[1, 0], [-1, 1]], np.eye(5))
    J = np.array([block_diag(sampling_cov(m[4], 1980, 2010), sampling_cov(m[9], 2011, 2050)) for m in models])
    sources = models @ to_changes.T, to_changes @ J @ to_changes.T, observed, sampling_cov(1.0, 1980, 2010)
    found = poor_mans(*(a[None] for a in sources), K=K, prior=PriorSource(), subset=None, request=Request())
    back = np.linalg.inv(to_changes)
    np.testing.assert_allclose(back @ found["tau"][0], [*observed, 11.75, 4.98, -0.06, 0.14, 1.02], atol=0.01)
    sd = np.sqrt(np.diag(back @ found["S"][0] @ back.T))
    np.testing.assert_allclose(sd, [0.08, 0.07, 0.04, 0.03, 0.04, *future_sd], atol=0.01)


@pytest.mark.parametrize(
    ("name", "arguments", "tolerance"),
    [
        ("ensemble-mean", "ensemble-mean", 1e-3),
        ("poor-mans K=0", "poor-mans -K 0", 1e-3),
        ("poor-mans K=0.2", "poor-mans -K 0.2", 1e-3),
        ("poor-mans K=1", "poor-mans -K 1", 1e-3),
        ("revised centred", "revised --centred", 0.02),
        ("revised uncentred", "revised", 0.02),
    ],
)
def test_global_reference(shared, thesis_fit, run, tmp_path, name, arguments, tolerance):
    reference = json.loads((shared / "reference/global-cmip5.json").read_text())
    run("project", thesis_fit, "--method", *arguments.split(), "-o", tmp_path / "p.nc")
    posterior = xr.load_dataset(tmp_path / "p.nc").isel(region=0)
    assert list(posterior.descriptor.values) == reference["descriptors"]
    np.testing.assert_allclose(posterior.tau, reference[name]["tau"], atol=tolerance)
    np.testing.assert_allclose(np.sqrt(np.diag(posterior.S)), reference[name]["sd"], atol=tolerance)


@pytest.mark.parametrize("historical", ["1981-2020", "1986-2005", "1995-2014"])
def test_revised_cannot_reach_the_end_of_the_century(global_means, historical):
    with pytest.raises(mme.MmeError, match="has too few"):
        mme.project(mme.fit(global_means, historical=historical, future="2080-2099"), method="revised")


def earlier_fits(ensemble, starts):
    shifted = [{"historical": (s, s + 19), "future": (s + 30, s + 49)} for s in starts]
    future = ensemble.assign(
        simulated=ensemble.observed.rename(product="run").drop_vars("run").variable[[0] * 15]
    )
    return [[mme.fit(e, **p).estimate.values[..., 0] for p in shifted] for e in (ensemble, future)]


@pytest.mark.parametrize("centred", [False, True])
def test_revised_is_the_limit_of_the_bootstrap(centred):
    ensemble = toy_ensemble(models=8, shape=(1,), years=(1920, 2040))
    fit = mme.fit(ensemble, **NEAR)
    posterior = mme.project(fit, method="revised", centred=centred, earlier="1921-1930").isel(region=0)
    models, observed = np.array(earlier_fits(ensemble, range(1921, 1931)))
    rng = np.random.default_rng(0)
    pair = rng.integers(10, size=200_000)
    omega = models[pair[:, None], rng.integers(8, size=(len(pair), 8))].mean(axis=1) - observed[pair, 0]
    discrepancy = np.cov(omega.T) if centred else omega.T @ omega / len(omega)
    box = fit.isel(region=0)
    scatter = np.cov(box.estimate.values.T) + box.J.values
    tau, S = joint_gaussian(
        box.estimate.values, scatter, discrepancy, box.observed_estimate.values, box.observed_J.values
    )
    np.testing.assert_allclose((posterior.tau - tau) / np.sqrt(np.diag(S)), 0, atol=0.05)
    np.testing.assert_allclose(np.diag(posterior.S), np.diag(S), rtol=0.02)


def test_thesis_prior_comes_from_five_observed_pairs():
    ensemble = toy_ensemble(models=8, shape=(1,), years=(1850, 2040))
    fit = mme.fit(ensemble, **NEAR)
    pairs = np.array(earlier_fits(ensemble, range(1850, 1931, 20))[1])[:, 0]
    precision = block_diag(*(np.linalg.inv(np.cov(half.T)) / 25 for half in np.split(pairs, 2, axis=1)))
    flat, found = (mme.project(fit, method="revised", prior=p).isel(region=0) for p in ("flat", "thesis"))
    known = np.linalg.inv(flat.S.values)
    np.testing.assert_allclose(np.linalg.inv(found.S.values), known + precision, rtol=1e-6, atol=1e-6)
    tau = np.linalg.solve(known + precision, known @ flat.tau.values + precision @ pairs.mean(axis=0))
    np.testing.assert_allclose(found.tau, tau, rtol=1e-7)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"method": "revised"}, "as far apart as 1981-2020 and 2080-2099.*coexchangeable"),
        ({"method": "poor-mans", "prior": "thesis"}, "4 earlier pairs"),
        ({"method": "poor-mans", "prior": "absent.toml"}, "Cannot read --prior absent.toml"),
        ({"method": "poor-mans", "K": -1}, "-K must be a number of at least 0"),
    ],
)
def test_refusals(options, message):
    with pytest.raises(mme.MmeError, match=message):
        mme.project(mme.fit(toy_ensemble(shape=(1,)), **PERIODS), **options)
