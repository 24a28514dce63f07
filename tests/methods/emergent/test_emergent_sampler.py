"""The sampler for Sansom's model leaves the joint distribution of parameters and data as it is."""

import numpy as np
import pytest
from sampler_checks import SOUND, joint_distribution_scores

from mme.methods.emergent.model import BOX, MODEL
from mme.methods.emergent.sampler import LATENT, QUANTITIES, STATE, advance
from mme.sampling.streams import make_streams

RUNS = np.array([[3, 2], [1, 1], [2, 0], [0, 2], [1, 3]])
PRIORS = {
    "models": len(RUNS),
    "shared_error": 0.1,
    "discrepancy_inflation": 2.0,
    "variability_inflation": 1.5,
    "product_inflation": 3.0,
    "mean_precision": 0.5,
    "precision_shape": 2.0,
    "precision_rate": 1.5,
    "noise_shape": 3.0,
    "noise_rate": 4.0,
    "ratio_shape": 4.0,
    "ratio_rate": 3.0,
    "dof_mean": 8.0,
    "dof_shape": 4.0,
    "future_dof_shape": 3.0,
}


class Experiment:
    """Equations 1-11 run forwards. ``mistakes`` are told to the sampler alone."""

    def __init__(self, products, slope_precision, **mistakes):
        self.box = PRIORS | {"products": products, "slope_precision": slope_precision}
        self.mistakes = mistakes

    def draw_prior(self, rng, size):
        box, p = self.box, {}
        p["consensus"] = rng.normal(0, box["mean_precision"] ** -0.5, size)
        p["future_consensus"] = rng.normal(p["consensus"], box["mean_precision"] ** -0.5)
        p["slope"] = rng.normal(1, box["slope_precision"] ** -0.5, size)
        precisions = rng.gamma(box["precision_shape"], 1 / box["precision_rate"], (3, size))
        p["spread"], p["future_spread"], p["product_precision"] = *(1 / precisions[:2]), precisions[2]
        p["noise"] = rng.gamma(box["noise_shape"], 1 / box["noise_rate"], size)
        p["ratio"] = rng.gamma(box["ratio_shape"], 1 / box["ratio_rate"], size)
        for name in ("dof", "future_dof"):
            p[name] = rng.gamma(box[f"{name}_shape"], box["dof_mean"] / box[f"{name}_shape"], size)

        def precision(dof, level, count):
            return np.maximum(rng.gamma(dof / 2, 2 / (dof * level), (count, size)), 1e-12)

        p["precision"] = precision(p["dof"], p["noise"], len(RUNS)).T
        p["precision_ratio"] = precision(p["future_dof"], p["ratio"], len(RUNS)).T
        p["real_precision"] = precision(p["dof"] / box["variability_inflation"], p["noise"], 1)[0]
        real_ratio = precision(p["future_dof"] / box["variability_inflation"], p["ratio"], 1)[0]
        discrepancy = rng.normal(0, (box["discrepancy_inflation"] * p["spread"]) ** 0.5)
        line = p["future_consensus"] + p["slope"] * discrepancy
        future = rng.normal(line, (box["discrepancy_inflation"] * p["future_spread"]) ** 0.5)
        p["historical"] = p["consensus"] + discrepancy
        p["change"] = future - p["historical"]
        p["actual_historical"] = rng.normal(p["historical"], p["real_precision"] ** -0.5)
        p["actual_future"] = rng.normal(future, (p["real_precision"] * real_ratio) ** -0.5)
        return p

    def draw_data(self, rng, p):
        size, products = len(p["slope"]), self.box["products"]
        models, boxes = np.zeros((size, len(RUNS)), MODEL), np.zeros(size, BOX)
        departure = rng.normal(0, p["spread"] ** 0.5, (len(RUNS), size))
        future = rng.normal(p["future_consensus"] + p["slope"] * departure, p["future_spread"] ** 0.5)
        periods = (
            ("", (p["consensus"] + departure).T, p["precision"]),
            ("future_", future.T, p["precision"] * p["precision_ratio"]),
        )
        for runs, (prefix, climate, precision) in zip(RUNS.T, periods, strict=True):
            models[f"{prefix}runs"] = runs
            models[f"{prefix}mean"] = rng.normal(climate, (np.maximum(runs, 1) * precision) ** -0.5) * (
                runs > 0
            )
            models[f"{prefix}squares"] = rng.gamma(np.maximum(runs - 1, 0) / 2, 2 / precision)
        for name, value in (self.box | self.mistakes).items():
            boxes[name] = value
        boxes["product_mean"] = rng.normal(p["actual_historical"], self.box["shared_error"] ** 0.5)
        if products > 1:
            centre = rng.normal(
                boxes["product_mean"], (self.box["product_inflation"] / p["product_precision"]) ** 0.5
            )
            seen = rng.normal(centre, p["product_precision"] ** -0.5, (products, size))
            boxes["product_mean"], boxes["product_squares"] = seen.mean(axis=0), products * seen.var(axis=0)
        return models, boxes

    def update(self, p, data, step):
        size = len(p["slope"])
        states, latents = np.zeros((size, 1), STATE), np.zeros((size, 1, len(RUNS)), LATENT)
        parts = {
            name: array[name][:, 0] for array in (states, latents) for name in array.dtype.names if name in p
        }
        for name, part in parts.items():
            part[:] = p[name]
        out = np.empty((size, 1, 2 + step % 2, len(QUANTITIES)))
        advance(*data, states, latents, make_streams(step, np.arange(size), 1), out, False)
        return {name: out[:, 0, -1, i] for i, name in enumerate(QUANTITIES) if name in p} | parts

    def statistics(self, p, data):
        models, boxes = data
        found = {name: values if values.ndim == 1 else values[:, 1] for name, values in p.items()}
        found |= {
            "model residual": (models["mean"][:, 0] - p["consensus"]) / p["spread"] ** 0.5,
            "line residual": models["future_mean"][:, 4]
            - p["future_consensus"]
            - p["slope"] * models["mean"][:, 4],
            "scatter": models["squares"][:, 0] * p["precision"][:, 0],
            "discrepancy": (p["historical"] - p["consensus"]) / p["spread"] ** 0.5,
            "future weather": p["actual_future"] - p["historical"] - p["change"],
        }
        if self.box["products"]:
            found["observed residual"] = boxes["product_mean"] - p["actual_historical"]
        if np.isinf(self.box["slope_precision"]):
            del found["slope"]
        return found

    def scores(self, **size):
        return joint_distribution_scores(
            self.draw_prior, self.draw_data, self.update, self.statistics, **size
        )


@pytest.mark.parametrize(("products", "slope_precision"), [(3, 1.0), (1, np.inf), (0, 1.0)])
def test_the_joint_distribution_is_kept(products, slope_precision):
    scores = Experiment(products, slope_precision).scores()
    assert max(scores.values()) < SOUND, scores


@pytest.mark.parametrize("mistake", [{"discrepancy_inflation": 2**0.5}, {"product_inflation": 1.0}])
def test_a_wrong_update_is_caught(mistake):
    """Here kappa is left unsquared, and kappa_W forgotten."""
    assert max(Experiment(3, 1.0, **mistake).scores(steps=10).values()) > 2 * SOUND
