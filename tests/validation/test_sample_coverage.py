"""The default method on whole synthetic archives, from files to intervals, against their known truth."""

from benchmarks.skill.sample_coverage import coverage


def test_intervals_cover_the_truth_over_many_archives():
    rate, error = coverage("tas", models=8, seeds=30, runs=1)
    assert (error < 0.04).all()
    assert abs(rate[-1] - 0.9) < 2 * error[-1]
    # The default counts a family as one model, but these share only 30 % of their variance, so it errs wide.
    assert ((rate > 0.9 - 2 * error) & (rate < 0.96)).all()
