"""The default method on whole synthetic archives, from files to intervals, against their known truth."""

import numpy as np

from benchmarks.skill.sample_coverage import MIMICS, coverage


def test_intervals_cover_the_truth_over_many_archives():
    rate, error = (found[: len(MIMICS)] for found in coverage("tas", models=8, seeds=30, runs=1))
    assert (error < 0.04).all()
    assert (np.abs(rate - 0.9) < 2 * error).all()
