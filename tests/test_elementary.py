import itertools
import math
import subprocess
import sys

import numpy as np
import pytest

from distcpm import elementary

NAMES = sorted(set(elementary.__all__) - {"square"})
NUMPY_NAMES = {"acos": "arccos", "asin": "arcsin", "atan": "arctan", "atan2": "arctan2"}
# The last lies nearer to a multiple of pi / 2 than any other float.
SIZES = [
    0,
    5e-324,
    1e-310,
    1e-200,
    0.5,
    1 - 2**-53,
    1,
    1 + 2**-52,
    math.pi / 2,
    2,
    3,
    math.pi,
    709.7,
    710.4,
    745,
]
SIZES += [2**20, 2**52 + 1, 2**53, 1e22, sys.float_info.max, math.inf, math.nan, 6381956970095103 * 2.0**797]
SPECIAL = [sign * float(size) for size in SIZES for sign in (1, -1)]


def samples(random, count=4000):
    spread = [random.uniform(-limit, limit, count) for limit in (1, 4, 50, 750, 3e6)]
    every_size = np.ldexp(random.uniform(-1, 1, count), random.integers(-1074, 1025, count))
    near_one = 1 + np.ldexp(random.uniform(-1, 1, count), random.integers(-52, 0, count))
    return np.concatenate([*spread, every_size, near_one, np.arange(count) * np.pi / 2, np.arange(-50, 50)])


def arguments_for(name):
    random = np.random.default_rng(1)
    first = samples(random)
    if getattr(elementary, name).nin == 1:
        return np.concatenate([SPECIAL, first])[None]
    with np.errstate(all="ignore"):
        within_range = random.uniform(-745, 709, len(first)) / np.log(np.abs(first))
    seconds = random.permutation(samples(random)), within_range, np.rint(within_range)
    return np.hstack(
        [np.transpose(list(itertools.product(SPECIAL, SPECIAL))), *([first, y] for y in seconds)]
    )


@pytest.mark.parametrize("name", NAMES)
def test_functions_are_within_four_ulp_and_right_in_special_cases(name):
    arguments = arguments_for(name)
    found = getattr(elementary, name)(*arguments)
    with np.errstate(all="ignore"):
        expected = getattr(np, NUMPY_NAMES.get(name, name))(*arguments.astype(np.longdouble)).astype(float)
    defined = ~np.isnan(expected)
    np.testing.assert_array_equal(np.isnan(found), ~defined)
    np.testing.assert_array_equal(np.isinf(found), np.isinf(expected))
    np.testing.assert_array_equal(np.signbit(found[defined]), np.signbit(expected[defined]))
    assert np.abs(found.view(np.int64) - expected.view(np.int64))[defined].max() <= 4


@pytest.mark.parametrize("name", NAMES)
def test_numbers_give_the_bits_of_arrays(name):
    function, arguments = getattr(elementary, name), arguments_for(name)
    arguments = np.hstack([arguments[:, : len(SPECIAL) ** function.nin], arguments[:, ::97]])
    assert [function(*each).hex() for each in arguments.T] == [each.hex() for each in function(*arguments)]


def test_results_that_are_floats_are_exact():
    cases = [(base, n) for base in range(-99, 100) for n in range(34) if abs(base**n) < 2**53]
    assert elementary.power(*np.transpose(cases)).tolist() == [base**n for base, n in cases]
    roots = np.arange(5000)
    np.testing.assert_array_equal(elementary.power(roots * roots, 0.5), roots)
    assert [elementary.log10(float(f"1e{n}")) for n in range(-300, 300)] == list(range(-300, 300))


def test_arrays_broadcast_and_are_left_alone():
    bases = np.array([[1.0, 2.0], [3.0, 4.0]]).T
    assert elementary.power(bases, np.array([3, 1])).tolist() == [[1, 3], [8, 4]]
    assert bases.tolist() == [[1, 3], [2, 4]]
    assert elementary.exp(np.zeros((0, 3))).shape == (0, 3)


def test_numbers_do_not_load_numba():
    code = "import sys; from distcpm.elementary import *; power(sin(1e9), log(exp(3))); print(*sys.modules)"
    loaded = subprocess.check_output([sys.executable, "-c", code], text=True).split()
    assert "distcpm.elementary" in loaded and "numba" not in loaded
