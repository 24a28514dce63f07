import numpy as np
import pytest

from benchmarks.skill import simulation_study as study
from mme.methods.discrepancy.effects import fit_effects
from mme.methods.discrepancy.tree import Tree, estimate_covariances, pass_up
from mme.methods.gaussian.plug_in import Gaussian, Prior, plug_in_posterior

# Figure 4.1 of the thesis: variants within simulators within families.
FIGURE = ["1a", "1a", "1b", "1c", "2a", "2b", "3a", "3a", "4a"]
DEEP = ["1aA", "2aA", "1aB", "1bA", "1aA", "2bA", "3aA", "2bA", "1bB", "1bB", "2aA", "4aA"]


def random_cov(rng, *shape, size=4, rank=6):
    root = rng.normal(size=(*shape, size, rank))
    return root @ np.swapaxes(root, -1, -2) / rank


def dense_posterior(labels, estimate, J, cov_of, discrepancy_cov, observed, observed_J, prior):
    """Equations 4.12, 4.17 and 4.18. ``cov_of`` gives the covariance of the children of a named group."""
    kept, size = np.flatnonzero(np.isfinite(estimate[:, 0])), estimate.shape[1]

    def block(i, j):
        depth = len(labels[i])
        shared = [cov_of[labels[i][:d]] for d in range(depth) if labels[i][: d + 1] == labels[j][: d + 1]]
        return discrepancy_cov + sum(shared) + (cov_of[labels[i]] + J[i] if i == j else 0)

    K = np.block([[block(i, j) for j in kept] for i in kept])
    stack, seen = np.tile(np.eye(size), (len(kept), 1)), np.eye(size)[: size // 2]
    weights, observed_weights = np.linalg.solve(K, stack).T, seen.T @ np.linalg.inv(observed_J)
    S = np.linalg.inv(prior.precision + observed_weights @ seen + weights @ stack)
    return S @ (
        prior.precision @ prior.mean + observed_weights @ observed + weights @ estimate[kept].ravel()
    ), S


@pytest.mark.parametrize("labels", [FIGURE, DEEP, list("aabcb"), list("aaaa"), list("abcd")], ids=" ".join)
@pytest.mark.parametrize("absent", [[], [-1], [0, 1]], ids=str)
def test_the_recursion_equals_the_dense_form(labels, absent):
    rng, tree = np.random.default_rng(0), Tree.of(labels)
    estimate, J = rng.normal(size=(1, len(labels), 4)), random_cov(rng, 1, len(labels))
    estimate[:, absent], J[:, absent] = np.nan, np.nan
    levels = estimate_covariances(estimate, tree).levels
    cov_of = {}
    for node, label in enumerate(labels):
        for height, (parent, level) in enumerate(zip(tree.parents, levels, strict=True)):
            node = parent[node]
            cov_of[label[: len(label) - height]] = level[0, node]
    discrepancy_cov, prior = random_cov(rng, rank=1), Prior(rng.normal(size=4), random_cov(rng))
    observed, observed_J = rng.normal(size=(1, 2)), random_cov(rng, 1, size=2)

    centre = Gaussian(*pass_up(estimate, J, tree, levels))
    tau, S = plug_in_posterior(centre, discrepancy_cov, observed, observed_J, prior)
    dense = dense_posterior(
        labels, estimate[0], J[0], cov_of, discrepancy_cov, observed[0], observed_J[0], prior
    )
    np.testing.assert_allclose(tau[0], dense[0], rtol=0, atol=1e-9)
    np.testing.assert_allclose(S[0], dense[1], rtol=0, atol=1e-9)


def test_each_level_is_fitted_to_the_descriptors_from_the_level_below():
    estimate = np.random.default_rng(1).normal(size=(1, 9, 2))
    variants, simulators, families = estimate_covariances(estimate, Tree.of(FIGURE)).levels
    first = fit_effects(estimate[:, :4], np.array([0, 0, 1, 2]))
    np.testing.assert_allclose(variants[:, :3], first.within)
    np.testing.assert_allclose(variants[0, 5], np.cov(estimate[0, 6:8].T))
    assert not variants[0, [3, 4, 6]].any()

    lone = [estimate[:, 4:6], estimate[:, 6:8].mean(axis=1, keepdims=True), estimate[:, 8:]]
    top = fit_effects(np.concatenate([first.descriptor, *lone], axis=1), np.array([0, 0, 0, 1, 1, 2, 3]))
    np.testing.assert_allclose(simulators, top.within)
    np.testing.assert_allclose(families[:, 0], top.between)


def test_an_empty_label_is_a_group_of_its_own():
    tree = Tree.of([("A", "x"), ("A", ""), ("A", ""), ("", ""), ("", ""), ("", "A"), ("", "A"), ("B", "x")])
    assert [parent.tolist() for parent in tree.parents] == [
        [0, 1, 2, 3, 4, 5, 5, 6],
        [0, 0, 0, 1, 2, 3, 4],
        [0, 0, 0, 0, 0],
    ]


@pytest.mark.parametrize(("name", "runs"), [("A7", 600), ("B2", 800), ("B5", 800)])
def test_the_simulation_study_matches_the_thesis(name, runs):
    scenario = study.SCENARIOS[name]
    results = [
        study.score(posterior) for posterior in study.simulate(scenario, runs, np.random.default_rng(0))
    ]
    for ours, theirs in zip(results, scenario.thesis, strict=True):
        assert ours[:2] == pytest.approx(theirs[:2], abs=0.03)
        for mine, hers in zip(ours[2:], theirs[2:], strict=True):
            assert abs(mine - hers) < 3 * study.coverage_error(mine, hers, runs)
    assert results[0].coverage_95 > results[1].coverage_95 + 0.08
