"""A whole method in one module, and `mme` with that registered."""

from dataclasses import dataclass
from functools import partial

import numpy as np

from mme.checks import check_positive
from mme.declaring import Method, Option, Options
from mme.methods.output.request import posterior_job
from mme.methods.output.summaries import student_summary
from mme.methods.registry import METHODS
from mme.mimics.kinds import CHANGES


@dataclass(frozen=True)
class ToyOptions(Options):
    width: float = Option("Standard deviation of every descriptor.", check=check_positive).default(2.5)


TOY = Method(
    name="median",
    summary="the middle model",
    assumes="Reality is near the middle model.",
    options_class=ToyOptions,
    takes={CHANGES: "toy_method"},
)


def plan(fit, options, request):
    kernel = partial(median, width=options.width, request=request)
    return posterior_job(fit, request, kernel, {"estimate": fit["estimate"]})


def median(estimate, *, width, request):
    boxes, _, size = estimate.shape
    S = np.tile(width**2 * np.eye(size), (boxes, 1, 1))
    return student_summary(np.median(estimate, axis=1), S, request) | {"status": np.zeros(boxes)}


if __name__ == "__main__":
    from mme_cli.main import main

    METHODS[TOY.name] = TOY
    main()
