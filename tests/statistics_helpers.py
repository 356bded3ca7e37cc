"""Tolerances that follow from the sample size."""

import math

DEVIATIONS = 4  # a right result fails by chance once in 16,000 seeds


def assert_rate(errors, trials, expected, relative=0.0):
    """Check a count against a rate that is itself known to within `relative`."""
    tolerance = DEVIATIONS * math.sqrt(expected * (1 - expected) / trials) + relative * expected
    assert abs(errors / trials - expected) <= tolerance, (errors / trials, expected, tolerance)


def assert_mean(values, expected):
    tolerance = DEVIATIONS * values.std(dtype=float) / math.sqrt(values.size)
    assert abs(values.mean(dtype=float) - expected) <= tolerance, (values.mean(), expected)
