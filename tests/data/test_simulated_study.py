"""A small sample of the stored study of simulated stocks."""

from benchmarks.validation import coverage


def covered(trials, kind):
    return sum(low <= 1 <= high for trial in trials for low, high in getattr(trial, kind).values())


def test_intervals_allow_for_good_and_bad_years():
    trials = [coverage.trial(seed, "observation", 0.1) for seed in (1000, 1002, 1004)]
    assert min(covered(trials, "reported"), covered(trials, "saved")) >= 11 > covered(trials, "plain")
