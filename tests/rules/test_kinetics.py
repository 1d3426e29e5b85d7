"""Cells' variables against exact solutions and scipy's Radau, at any rate and magnitude."""

import numpy as np
import pytest
from scipy.integrate import solve_ivp

import distcpm
from distcpm.model.schema.expressions import parse
from distcpm.rules.variables import advance_variables
from tests.models import box, simulate


def history(system, steps, first_step=0, **parameters):
    """By step and variable, for a `system` of (initial value, rate) by name."""
    rates = {name: parse(rate, [*system, *parameters, "t"]) for name, (_, rate) in system.items()}
    clocks = {"t"} & {name for rate in rates.values() for name in rate.names}
    found = [np.array([[initial] for initial, _ in system.values()], float)]
    for step in range(first_step, first_step + steps):
        known = {**parameters, **dict(zip(system, found[-1], strict=True)), "t": float(step)}
        found.append(advance_variables(rates, known, clocks))
    return np.array(found)[1:, :, 0]


def by_radau(system, steps, smallest=1e-12, **parameters):
    rates = [compile(rate.replace("^", "**"), "rate", "eval") for _, rate in system.values()]

    def change(t, values):
        known = {**parameters, **dict(zip(system, values, strict=True)), "t": t}
        return [eval(rate, {"sin": np.sin, "exp": np.exp}, known) for rate in rates]

    start, times = [initial for initial, _ in system.values()], np.arange(1, steps + 1)
    return solve_ivp(change, (0, steps), start, "Radau", times, rtol=1e-6, atol=smallest).y.T


def in_a_cell(steps, **variables):
    types = {"a": {"frozen": True, "variables": variables}}
    cells = [{"shape": "box", "type": "a", "min": [4, 4], "max": [8, 8]}]
    return simulate(box([12, 12], types=types, cells=cells), steps).cells()


@pytest.mark.parametrize(
    ("initial", "rate", "steps", "exact"),
    [
        (1, "-4 * v", 10, np.exp(-40)),
        (0, "5 * (1e-9 - v)", 1, -1e-9 * np.expm1(-5)),
        (1, "-0.3 * v / (1e-4 + v)", 20, 0),
    ],
)
def test_in_a_run(initial, rate, steps, exact):
    found = in_a_cell(steps, v={"initial": initial, "rate": rate})["v"][0]
    assert found >= 0 and found == pytest.approx(exact, rel=1e-3, abs=1e-200)


@pytest.mark.parametrize("rate", ["5 * v^2", "sqrt(1.5 - v) + 1", "1 / (2 - v)"])
def test_a_variable_that_blows_up_is_named(rate):
    with pytest.raises(distcpm.RunError, match=r"At step 1, the rule types.a.variables.v.rate gives NaN"):
        in_a_cell(1, calm={"initial": 1, "rate": "-calm"}, v={"initial": 1, "rate": rate})


def test_no_rate_or_magnitude_is_a_blind_spot():
    """Each cell has its own. The whole numbers are where the usual estimates of the error vanish."""
    rng = np.random.default_rng(1)
    k = np.concatenate([np.arange(1, 81) / 8, 10 ** rng.uniform(-3, 6, 400)])
    size, seed = 10 ** rng.uniform(-15, 15, len(k)), 10 ** rng.uniform(-15, -0.1, len(k))
    logistic = 1 / (1 + (1 / seed - 1) * np.exp(-5 * k))
    for text, start, exact in [
        ("-k * v", 1, np.exp(-5 * k)),
        ("k * (size - v)", 0, -np.expm1(-5 * k)),
        ("k * v * (1 - v / size)", seed, logistic),
        ("-k * v * v / size", 1, 1 / (1 + 5 * k)),
        ("k * (size - v * v / size)", 0, np.tanh(5 * k)),
        ("-k * sqrt(v * size)", 1, np.maximum(1 - 2.5 * k, 0) ** 2),
        ("k * (v - size) * (2 - v / size)", 1 + 1e-8, 1 + 1 / (1 + (1e8 - 1) * np.exp(-5 * k))),
    ]:
        rates, values = {"v": parse(text, ["k", "v", "size"])}, start * size
        for _ in range(5):
            values = advance_variables(rates, {"v": values, "k": k, "size": size}, set())[0]
            assert (values >= 0).all(), text
        assert values / size == pytest.approx(exact, rel=2e-3, abs=1e-250), text


@pytest.mark.parametrize("half", [1e-2, 1e-4, 1e-9, 1e-15])
@pytest.mark.parametrize("k", [0.3, 7, 1e6])
def test_monod_uptake_empties_a_store_and_no_more(half, k):
    uptake = "k * v / (half + v)"
    found = history({"v": (1, f"-{uptake}"), "w": (0, uptake)}, 6, k=k, half=half)
    assert (found >= 0).all() and found.sum(axis=1) == pytest.approx(1, rel=1e-5)
    left = found[:, 0] > 1e-100
    assert found[left, 0] + half * np.log(found[left, 0]) == pytest.approx(
        1 - k * np.arange(1, 7)[left], abs=1e-4
    )
    assert found[-1, 0] < 1e-30


SYSTEMS = {
    "robertson": {
        "a": (1, "k * (1e4 * b * c - 0.04 * a)"),
        "b": (0, "k * (0.04 * a - 1e4 * b * c - 3e7 * b^2)"),
        "c": (0, "k * 3e7 * b^2"),
    },
    "brusselator": {"a": (1.5, "k * (1 + a^2 * b - 4 * a)"), "b": (3, "k * (3 * a - a^2 * b)")},
    "predators": {"a": (8, "k * a * (1 - b)"), "b": (1, "k * b * (a - 1)")},
    "toggle": {"a": (0, "k * (5 / (1 + b^4) - a)"), "b": (0, "k * (4.99 / (1 + a^4) - b)")},
    "cascade": {
        "a": (0, "k * (1 - a)"),
        "b": (0, "k * (a^8 / (0.01 + a^8) - b)"),
        "c": (0, "k * (b^4 + c - c^2)"),
    },
    "binding": {
        "a": (1e-9, "k * (c - 1e9 * a * b) - 0.1 * a"),
        "b": (3e-9, "k * (c - 1e9 * a * b)"),
        "c": (0, "k * (1e9 * a * b - c)"),
    },
    "forced": {"a": (0, "k * (sin(12.566370614359172 * t)^2 - a)")},
}


@pytest.mark.parametrize(
    ("name", "k", "steps"),
    [
        ("robertson", 1, 40), ("robertson", 1e6, 10), ("brusselator", 0.05, 600), ("brusselator", 3, 10),
        ("predators", 1, 40), ("toggle", 2, 10), ("toggle", 1e6, 2), ("cascade", 0.1, 100),
        ("cascade", 1e4, 2), ("binding", 1e6, 30), ("forced", 0.01, 5), ("forced", 30, 3),
    ],
)  # fmt: skip
def test_systems_agree_with_radau(name, k, steps):
    exact = by_radau(SYSTEMS[name], steps, 1e-20 if name in ("binding", "robertson") else 1e-14, k=k)
    assert history(SYSTEMS[name], steps, k=k) == pytest.approx(exact, rel=3e-3, abs=1e-13)


@pytest.mark.parametrize(("k", "steps"), [(0.12, 3000), (1, 600), (100, 10), (1e4, 1)])
def test_an_oscillator_keeps_its_phase(k, steps):
    """On its limit cycle it turns at the rate k, though its equations are not linear."""
    growth = "(1 - a^2 - b^2)"
    found = history({"a": (1, f"k * (a * {growth} - b)"), "b": (0, f"k * (b * {growth} + a)")}, steps, k=k)
    assert np.abs(found @ [1, 1j] - np.exp(1j * k * np.arange(1, steps + 1))).max() < 5e-3


def test_a_fast_unstable_spiral_is_not_damped_away():
    system = {"a": (1 + 1e-9, "15 * (a - 1) - 1e4 * (b - 1)"), "b": (1, "15 * (b - 1) + 1e4 * (a - 1)")}
    assert (history(system, 1) - 1) @ [1, 1j] == pytest.approx(1e-9 * np.exp(15 + 1e4j), rel=1e-3)


@pytest.mark.parametrize(
    ("initial", "rate", "exact"),
    [
        (0, "(t - t0 > 1.2) * (t - t0 < 1.3)", [0, 0.1, 0.1]),
        (5, "mod(t + 0.7, 1) < 0.1", [5.1, 5.2, 5.3]),
        (1, "10 * exp(-((t - t0 - 1.3) / 0.01)^2)", [1, 1.17725, 1.17725]),
        (0, "t >= t0 + 1", [0, 1, 2]),
        (0, "if(v < 1, 1000, 0)", [1, 1, 1]),
        (0, "if(v < 1, 1e6, -3)", [1, 1, 1]),
        (0, "0.7 - 2 * floor(v)", [0.7, 1, 1]),
        (1, "-0.4 * (v > 0)", [0.6, 0.2, 0]),
        (1, "0.1 - (v > 0)", [0.1, 0, 0]),
        (-1, "-0.8 * sign(v)", [-0.2, 0, 0]),
        (0, "50 * sign(1 + (t - t0)^2 - v)", [2, 5, 10]),
        (1, "-0.5 - 0 * v", [0.5, 0, -0.5]),
    ],
)
@pytest.mark.parametrize("first_step", [0, 10**6])
def test_switches_are_found_and_slid_along(initial, rate, exact, first_step):
    found = history({"v": (initial, rate)}, 3, first_step, t0=first_step)[:, 0]
    assert found == pytest.approx(exact, rel=1e-3, abs=1e-7)
    assert min(initial, *exact) < 0 or (found >= 0).all()


def test_rounding_is_not_chased():
    system = {"a": (1e-3, "100 * (1 - exp(a))"), "b": (0, "1e3 * (0.1 + 0.2 * c - 0.3 - b)"), "c": (1, "b")}
    assert history(system, 3)[-1] == pytest.approx([0, 0, 1], abs=1e-14)
