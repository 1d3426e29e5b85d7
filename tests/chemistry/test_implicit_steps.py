"""The error control and the solver of implicit steps, and that their checks can fail."""

import numpy as np
import pytest
from scipy import sparse
from scipy.integrate import solve_ivp
from scipy.linalg import expm

import distcpm
from distcpm.chemistry import backward, chemicals
from distcpm.chemistry.sites import currents, transport
from tests.brute_force import assert_closed
from tests.models import box, simulate

HOMES = pytest.mark.parametrize("home", [{"fluid": {"particle_volume": 16}}, {}], ids=["particles", "sites"])
FED = {"diffusivity": 1e6, "boundary": {"x_min": 1}, "reaction": "-900 * c / (0.1 + c)"}


def imbalance(frame):
    entries = frame.ledger["c"]
    return abs(sum(entries.values()) - 2 * entries["total"]) / max(map(abs, entries.values()))


def laplacian(length):
    matrix = sparse.diags([1.0, -2.0, 1.0], [-1, 0, 1], (length, length)).tolil()
    matrix[0, 0] = matrix[-1, -1] = -1
    return matrix.tocsr()


@HOMES
def test_a_bad_solve_shows_as_an_imbalance(home, monkeypatch):
    model = box([60, 32], chemicals={"c": FED}, **home)
    assert imbalance(simulate(model, 1).frame()) < 1e-6
    for name in ("NODE_TOLERANCE", "TOTAL_TOLERANCE", "BALANCE_TOLERANCE"):
        monkeypatch.setattr(backward, name, 100.0)
    assert imbalance(simulate(model, 1).frame()) > 1e-3


def test_a_leak_in_explicit_steps_is_not_booked_as_decay(monkeypatch):
    def leaky(ways, values, supply, times, out, start, end, substep=transport.substep):
        substep(ways, values, supply, times, out, start, end)
        out *= 0.99

    model = box(
        [20, 20], chemicals={"c": {"diffusivity": 1, "decay": 0.1, "initial": "x", "boundary": {"y_min": 3}}}
    )
    assert imbalance(simulate(model, 3).frame()) < 1e-12
    monkeypatch.setattr(transport, "substep", leaky)
    assert imbalance(simulate(model, 3).frame()) > 0.01


@HOMES
def test_a_solve_that_does_not_converge_stops_the_run_and_keeps_the_checkpoint(home, monkeypatch, tmp_path):
    late = {"shape": "box", "max": [9, 9], "concentration": 5, "start": 3}
    model = box([60, 32], chemicals={"c": FED | {"diffusivity": 1e8, "sources": [late]}}, **home)
    simulation = simulate(model)
    simulation.run(tmp_path, steps=2)
    monkeypatch.setattr(backward, "MOST_ITERATIONS", 0)
    with pytest.raises(distcpm.RunError, match=r"At step [34], .* chemical 'c' did not converge"):
        simulation.run(tmp_path, steps=6)
    assert distcpm.Simulation.resume(tmp_path).step == 2


def test_currents_that_do_not_converge_stop_the_run(monkeypatch):
    monkeypatch.setattr(currents, "MOST_ITERATIONS", 2)
    model = box(
        [30, 20], True, fluid={"method": "steady", "force": [1, 0]}, walls=[{"shape": "sphere", "radius": 5}]
    )
    with pytest.raises(distcpm.RunError, match="the flow that carries chemicals"):
        simulate(model | {"chemicals": {"c": {"diffusivity": 1}}}, 1)


def test_a_steady_field_costs_no_iteration(monkeypatch):
    simulation = simulate(box([60, 32], chemicals={"c": FED}), 8)
    before = simulation.frame().field("c")
    monkeypatch.setattr(backward, "MOST_ITERATIONS", 0)
    monkeypatch.setattr(chemicals, "advance_explicitly", None)
    simulation.advance(3)
    np.testing.assert_array_equal(simulation.frame().field("c"), before)


@pytest.mark.parametrize("diffusivity", [100, 3000, 3e4, 1e6])
def test_a_step_in_a_closed_box_fades_as_the_matrix_exponential(diffusivity, monkeypatch):
    monkeypatch.setattr(transport, "_ITERATION_COSTS", (1e-3,) * 4)  # so that it never goes explicitly
    simulation = simulate(box([200, 2], chemicals={"c": {"diffusivity": diffusivity, "initial": "x < 50"}}))
    exact, step = 1.0 * (np.arange(200) < 50), expm(diffusivity * laplacian(200).toarray())
    for _ in range(3):
        simulation.advance(1)
        np.testing.assert_allclose(simulation.frame().field("c")[:, 0], exact := step @ exact, atol=1e-3)


@HOMES
@pytest.mark.parametrize("diffusivity", [0, 100, 1e9])
@pytest.mark.parametrize(("rate", "seed", "steps"), [(0.1, 0.01, 20), (1.5, 1e-4, 3), (12, 1e-9, 1)])
def test_logistic_growth_is_right_at_any_diffusivity(home, diffusivity, rate, seed, steps):
    chemical = {"diffusivity": diffusivity, "initial": seed, "reaction": f"{rate} * u * (1 - u)"}
    field = simulate(box([16, 16], chemicals={"u": chemical}, **home), steps).frame().field("u")
    np.testing.assert_allclose(field, 1 / (1 + (1 / seed - 1) * np.exp(-rate * steps)), rtol=0.01)


@pytest.mark.parametrize(
    ("diffusivity", "rate", "length", "steps"), [(0.2, 0.2, 100, 50), (2, 5, 200, 10), (50, 0.2, 1200, 50)]
)
def test_a_fisher_front_runs_as_in_scipys_solution(diffusivity, rate, length, steps):
    chemical = {"diffusivity": diffusivity, "initial": "x < 20", "reaction": f"{rate} * u * (1 - u)"}
    simulation, spread = (
        simulate(box([length, 2], chemicals={"u": chemical}), steps),
        diffusivity * laplacian(length),
    )
    before = simulation.frame().field("u")[:, 0].sum()
    simulation.advance(steps)
    exact = solve_ivp(
        lambda _, u: spread @ u + rate * u * (1 - u),
        (0, 2 * steps),
        1.0 * (np.arange(length) < 20),
        t_eval=[steps, 2 * steps],
        rtol=1e-7,
        atol=1e-14,
    ).y.sum(axis=0)
    assert simulation.frame().field("u")[:, 0].sum() - before == pytest.approx(exact[1] - exact[0], rel=0.02)


@HOMES
def test_a_front_that_feeds_on_a_fast_chemical_runs_as_if_that_were_a_constant(home):
    def grown(diffusivity):
        chemicals = {
            "u": {"diffusivity": 4, "initial": "x < 10", "reaction": "0.5 * food * u * (1 - u)"},
            "food": {
                "diffusivity": diffusivity,
                "initial": 1,
                "boundary": {"x_min": 1},
                "reaction": "-1e-6 * u * food",
            },
        }
        field = simulate(box([160, 16], [False, True], chemicals=chemicals, **home), 8).frame().field("u")
        assert field[-20:].max() < 1e-20
        return field.sum()

    assert grown(1e8) == pytest.approx(grown(0), rel=0.03)


@HOMES
def test_nothing_seeps_into_an_empty_chamber_where_it_would_grow(home):
    chemical = {"diffusivity": 1e6, "initial": "0.1 * x * (x < 10)", "reaction": "0.1 * c * (1 - c)"}
    model = box(
        [61, 24], walls=[{"shape": "box", "min": [30, 0], "max": [31, 24]}], chemicals={"c": chemical}, **home
    )
    field = simulate(model, 3).frame().field("c")
    assert field[:30].min() > 0.1 and not field[30:].any()


@HOMES
@pytest.mark.parametrize(("rate", "bound_diffusivity"), [(1e3, 1e5), (1e6, 0)])
def test_fast_binding_reaches_its_equilibrium(home, rate, bound_diffusivity):
    binding = f"{rate} * (c * free - 0.3 * bound)"
    chemicals = {
        "c": {"diffusivity": 1e6, "boundary": {"x_min": 1}, "reaction": f"-{binding}"},
        "free": {"diffusivity": bound_diffusivity, "initial": 1, "reaction": f"-{binding}"},
        "bound": {"diffusivity": bound_diffusivity, "reaction": binding},
    }
    frame = simulate(box([40, 24], chemicals=chemicals, **home), 2).frame()
    np.testing.assert_allclose(frame.field("bound"), 1 / 1.3, rtol=1e-3)
    assert frame.ledger["free"]["total"] + frame.ledger["bound"]["total"] == pytest.approx(960, rel=1e-6)
    assert_closed(frame)


@pytest.mark.parametrize("threshold", [0, 0.1])
def test_uptake_that_switches_off_stops_at_its_threshold(threshold):
    chemical = {
        "diffusivity": 1e6,
        "initial": 1,
        "boundary": {"x_min": 1},
        "reaction": f"-2000 * (c > {threshold})",
    }
    frame = simulate(box([80, 4], chemicals={"c": chemical}), 2).frame()
    depths = np.maximum(np.sqrt(1000 * (1 - threshold)) - np.arange(80) - 0.5, 0)
    np.testing.assert_allclose(frame.field("c")[:, 0], threshold + depths**2 / 1000, atol=2e-3)
    assert_closed(frame)
