"""Reactions in single nodes, and the tape on which they run."""

import numpy as np
import pytest
from scipy.linalg import expm

from distcpm.chemistry.integrator import react
from distcpm.chemistry.ode.evaluation import differentiate, evaluate, registers_for
from distcpm.chemistry.ode.tape import tape_of
from distcpm.chemistry.reactions import Kinetics
from distcpm.model.schema.expressions import FUNCTIONS, parse

FORMULAS = [f"{name}({', '.join('abc'[: function.nin])})" for name, function in FUNCTIONS.items()]
FORMULAS += [f"a {sign} b" for sign in ("+", "-", "*", "/", "^", "<", "<=", ">", ">=", "==", "!=")]
FORMULAS += ["-a", "a", "2.5", "a^2 * b^3 / c^4", "if(a > b, a * a, c)", "max(a, b, c) * exp(p * a) * p"]


def run_tape(text, values):
    tape = tape_of([parse(text, "abcp")] * 3, "abc", {"p": 0.3})
    registers, widths = registers_for(tape, values.shape[1]), np.zeros(len(tape.instructions))
    registers[:3] = values
    evaluate(tape.instructions, widths, registers, values.shape[1])
    return tape, widths, registers


def by_numpy(text, values):
    return parse(text, "abcp").evaluate({**dict(zip("abc", values, strict=True)), "p": 0.3}) + 0 * values[2]


@pytest.mark.parametrize("text", FORMULAS)
def test_a_tape_has_its_formulas_values_and_slopes(text):
    rng = np.random.default_rng(1)
    values = np.hstack(
        [rng.uniform(0.1, 0.9, (3, 9)), rng.normal(0, 3, (3, 50)), rng.integers(-2, 3, (3, 50))]
    )
    values[0, -1] = values[1, -2] = np.nan
    tape, widths, registers = run_tape(text, values)
    np.testing.assert_allclose(registers[tape.rates[0]], by_numpy(text, values), rtol=1e-13, atol=1e-15)
    slopes, nudges = np.zeros(len(registers)), 1e-6 * np.eye(3)
    for lane, point in enumerate(values.T[:9, :, None]):
        differentiate(tape.instructions, widths, registers[:, lane].copy(), tape.rates[0], slopes)
        exact = (by_numpy(text, point + nudges) - by_numpy(text, point - nudges)) / 2e-6
        assert slopes[:3] == pytest.approx(exact, rel=1e-6, abs=1e-8)


def reacted(texts, start, inflows=0.0, time=1.0, is_signless=True):
    """The chemicals are a, b and c. Those beyond the `texts` are only read."""
    start = np.array(start, float)
    names = list("abc"[: len(start)])
    kinetics = Kinetics(
        np.ones(1, bool), list(range(len(names))), names, [parse(each, names) for each in texts], {}
    )
    limits = np.array([[1.0] * len(names), [is_signless] * len(names)])
    return react(kinetics, start, kinetics.change(start), inflows + 0 * start, time, limits)


@pytest.mark.parametrize("seed", [1e-2, 1e-6, 1e-15, 1e-40])
def test_logistic_growth_from_a_tiny_seed_beside_a_full_node(seed):
    """Each node has its own rate, b, and is read as it passes a half, where an error shows most."""
    for rate in [0.019, 0.05, 0.3, 0.586, 1, 1.2, 2, 3, 3.5, 4, 8, 30]:
        steps = max(round(-np.log(seed) / rate), 1)
        values = np.array([[seed, 1.0], [rate, rate]])
        for _ in range(min(steps, 1000)):
            values = reacted(["b * a * (1 - a)"], values)
        exact = 1 / (1 + (1 / seed - 1) * np.exp(-rate * min(steps, 1000)))
        assert values[0] == pytest.approx([exact, 1], rel=5e-3, abs=0), rate


def test_growth_of_any_speed_fills_a_node_but_for_an_empty_one():
    rates = 10.0 ** np.arange(3, 10)
    assert reacted(["b * a * (1 - a)"], [1e-100 + 0 * rates, rates])[0] == pytest.approx(1, rel=1e-4)
    found = reacted(["c * a * (1 - a)", "-b * b"], [0 * rates, 1 + 0 * rates, rates])
    assert not found[0].any() and found[1] == pytest.approx(0.5, rel=1e-3)


@pytest.mark.parametrize("seed", range(20))
def test_linear_networks_with_inflows_agree_with_the_exponential(seed):
    rng = np.random.default_rng(seed)
    matrix = 10 ** rng.uniform(-3, rng.uniform(-2, 6), (3, 3)) * (1 - np.eye(3))
    matrix -= np.diag(matrix.sum(axis=0) + rng.uniform(-1, 1, 3))
    texts = [
        " + ".join(f"{value!r} * {name}" for value, name in zip(row, "abc", strict=True))
        for row in matrix.tolist()
    ]
    start, inflows = 10 ** rng.uniform(-9, 0, (2, 3, 50))
    whole = expm(0.7 * np.block([[matrix, np.eye(3)], [np.zeros((3, 6))]]))
    exact = whole[:3] @ np.vstack([start, inflows])
    assert reacted(texts, start, inflows, 0.7) == pytest.approx(exact, rel=3e-3, abs=0)


def test_a_drain_takes_only_a_signed_chemical_below_zero():
    assert reacted(["-0.3 * a / (1e-6 + a)"], [[0.1, 0.0, 1.0]], -0.2)[0] == pytest.approx(
        [0, 0, 0.5], abs=1e-6
    )
    assert reacted(["-a"], [[0.0]], -0.2, is_signless=False)[0] == pytest.approx(0.2 * np.expm1(-1), rel=1e-3)
    assert reacted(["-0.5"], [[0.1]])[0] == pytest.approx(-0.4)


def test_a_nodes_bits_do_not_depend_on_the_others():
    rng, texts = np.random.default_rng(2), ["c * (1 + a^2 * b - 4 * a) - (a > 2)", "c * (3 * a - a^2 * b)"]
    start = np.vstack([rng.uniform(0, 3, (2, 400)), 10 ** rng.uniform(-4, 1.5, 400)]).repeat(2, axis=1)
    inflows = rng.normal(0, 0.01, start.shape) * [[1], [1], [0]] * (rng.random(800) < 0.3)
    for formulas in (texts, texts[::-1][:1]):
        together = reacted(formulas, start, inflows * ([[1], [len(formulas) - 1], [0]]))
        for chosen in (rng.permutation(800)[:333], [5], [799, 0]):
            flows = (inflows * [[1], [len(formulas) - 1], [0]])[:, chosen]
            assert np.array_equal(reacted(formulas, start[:, chosen], flows), together[:, chosen])
