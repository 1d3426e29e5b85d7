import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from distcpm.validation.measures import (
    bin_means,
    fitted_diffusivity,
    l2_error,
    local_error,
    peak_error,
    ring_variance,
)
from distcpm.validation.outcome import Check
from distcpm.validation.references.diffusion import gaussian


def test_the_errors_of_a_known_difference():
    reference, measured = np.array([0.5, 2, 10, 4]), np.array([1.5, 2.2, 10, 4])
    assert peak_error(measured, reference) == pytest.approx(0.1)
    assert local_error(measured, reference) == pytest.approx(0.1)  # the first value is in the tail
    assert l2_error(measured, reference) == pytest.approx(np.sqrt(1.04 / 120.25))
    assert l2_error(measured, reference, np.array([0, 1, 0, 0])) == pytest.approx(0.1)


@pytest.mark.parametrize("error", [peak_error, local_error, l2_error])
def test_a_nan_misses(error):
    assert Check("", error(np.array([1, np.nan]), np.ones(2)), 0.05).missed


def test_a_limit_holds_both_ways_and_only_where_there_is_one():
    assert [Check("", value, 0.02).missed for value in (-0.03, -0.01, 0.01, 0.03)] == [
        True,
        False,
        False,
        True,
    ]
    assert not Check("", 5.0).missed


def test_nearly_empty_bins_are_left_out():
    bins = np.repeat([0, 2, 3], [500, 30, 1])
    counts, means = bin_means(bins, bins * 2.0)
    assert (counts.tolist(), means.tolist()) == ([500, 30], [0, 4])


@settings(derandomize=True, deadline=None, max_examples=20)
@given(st.floats(0.05, 1))
def test_the_fit_finds_the_diffusivity(true):
    x = np.arange(-50.0, 50)
    found = fitted_diffusivity(gaussian(x, 100 * true), lambda trial: gaussian(x, 100 * trial), 0.29)
    assert found == pytest.approx(true, rel=1e-4)


@settings(derandomize=True, deadline=None, max_examples=20)
@given(st.floats(-500, 500), st.floats(4, 400))
def test_a_pulses_variance_is_the_same_across_the_seam(middle, variance):
    places = np.arange(-700.0, 700)
    assert ring_variance(places, gaussian(places - middle, variance), 200) == pytest.approx(
        variance, rel=1e-4
    )
