"""Among particles, an inlet delivers flow rate x concentration over time."""

import numpy as np
import pytest

import distcpm
from distcpm.model.schema.expressions import parse
from tests.brute_force import assert_closed, assert_same_frames
from tests.models import box, simulate

pytestmark = pytest.mark.filterwarnings("error")
PARTICLE = 16


def channel(dose, shape=(60, 20), initial=0, outlet=None, **control):
    openings = [
        {"edge": "x_min", "concentration": {"drug": dose}, **control},
        {"edge": "x_max", "pressure": 0, **(outlet or {})},
    ]
    fluid = {"particle_volume": PARTICLE if len(shape) == 2 else 27, "viscosity": 200}
    return box(
        list(shape),
        fluid=fluid,
        chemicals={"drug": {"diffusivity": 0.02, "initial": initial}},
        openings=openings,
    )


def in_each_step(formula, steps):
    return parse(formula, "t").evaluate({"t": np.arange(steps) + 0.5}) + np.zeros(steps)


def inflow_of(simulation):
    frame = simulation.frame()
    assert_closed(frame)
    assert frame.cells["drug"].sum() * frame.model.fluid.particle_volume == pytest.approx(
        frame.ledger["drug"]["total"]
    )
    return frame.ledger["drug"]["inflow"]


@pytest.mark.parametrize(
    ("rate", "dose", "tolerance"),
    [
        ("1", "(t >= 100) * (t < 120)", 0.1),
        ("1", "(t >= 103) * (t < 104)", 0.01),
        ("1", "t < 1", 0.01),
        ("1", "t > 150", 2 * PARTICLE),
        ("1", "t < 150", 2 * PARTICLE),
        ("1", "(mod(t, 7) < 1) * (t < 300)", 0.2),
        ("1 + (mod(t, 20) < 2)", "(mod(t, 20) < 2) * (t < 300)", 0.3),
        ("1.5 * (mod(t, 3) < 2)", "(mod(t, 3) > 2) * 50", 0),
        ("3 * (mod(t + 3, 20) < 2)", "mod(t + 3, 20) < 2", 2 * PARTICLE),
        ("sin(t / 40)", "1", 2 * PARTICLE),
        ("sin(t / 40)", "mod(t, 50) > 20", 2 * PARTICLE),
        ("0.3 + sin(t)", "1", 2 * PARTICLE),
        ("0.3 * sin(t / 8)", "t > 20", PARTICLE),
    ],
)
def test_the_ledger_has_the_dose(rate, dose, tolerance):
    simulation, doses = simulate(channel(dose, flow_rate=rate), 900), in_each_step(dose, 900)
    exact = (np.maximum(in_each_step(rate, 900), 0) * doses).sum()
    assert inflow_of(simulation) == pytest.approx(exact, abs=tolerance)
    assert 0 <= simulation.cells()["drug"].min() <= simulation.cells()["drug"].max() <= doses.max() + 1e-12


def test_a_dose_of_one_step_reaches_the_particles_of_a_wide_inlet_in_3d():
    simulation = simulate(channel("(t > 22) * (t < 23)", (30, 18, 18), speed=0.05), 400)
    assert inflow_of(simulation) == pytest.approx(0.05 * 18 * 18, rel=0.1)  # the corners are slow


def test_a_dose_adds_to_a_background_that_stays_uniform():
    simulation = simulate(channel("2 + (t > 200) * (t < 203)", initial=2, flow_rate="1 + 0.5 * sin(t)"), 200)
    assert simulation.cells()["drug"] == pytest.approx(2, rel=1e-12)
    simulation.advance(400)
    extra = (simulation.cells()["drug"] - 2).sum() * PARTICLE
    assert extra == pytest.approx(in_each_step("1 + 0.5 * sin(t)", 203)[200:].sum(), rel=0.03)


def test_a_pulsed_pressure_delivers_as_much_as_a_steady_one():
    dose = "(mod(t, 10) < 3) * (t > 100) * (t < 300)"
    steady = simulate(channel("(t > 100) * (t < 300)", pressure=12), 900)
    pulsed = simulate(channel(dose, pressure="40 * (mod(t, 10) < 3)"), 900)
    assert (
        inflow_of(pulsed) == pytest.approx(inflow_of(steady), rel=0.01) and inflow_of(steady) > 5 * PARTICLE
    )


def test_a_dose_that_cannot_be_known_is_warned_of():
    model = channel("mod(t, 10) < 3", pressure="60 * (mod(t, 10) < 3)")
    model["fluid"]["force"] = [0.1, 0]
    with pytest.warns(distcpm.ModelWarning, match=r"the dose through openings\[0\] may be wrong"):
        simulate(model, 300)


def test_a_waiting_dose_survives_a_resume(tmp_path):
    unbroken = simulate(channel("(t > 40) * (t < 43)", flow_rate="0.6 + sin(t / 3)"))
    unbroken.run(tmp_path, steps=47)
    resumed, early = distcpm.Simulation.resume(tmp_path), inflow_of(unbroken)
    for simulation in (unbroken, resumed):
        simulation.advance(300)
    assert_same_frames(unbroken.frame(), resumed.frame())
    assert inflow_of(resumed) > 2 * early
