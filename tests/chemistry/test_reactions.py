import numpy as np
import pytest
from scipy.integrate import solve_ivp

import distcpm
from tests.models import box, simulate


def well_mixed(**reactions):
    chemicals = {
        name: {"diffusivity": 0.1, "initial": initial, "reaction": rate}
        for name, (initial, rate) in reactions.items()
    }
    return box([16, 16], fluid={"particle_volume": 16}, chemicals=chemicals)


@pytest.mark.parametrize(("rate", "steps"), [(0.02, 100), (40, 2)])
def test_reactions_follow_their_equations(rate, steps):
    model = well_mixed(a=(1, "-k * a * b"), b=(1.5, "-k * a * b"), c=(0, "k * a * b - 0.1 * c"))
    cells = simulate({**model, "parameters": {"k": rate}}, steps).cells()

    def change(_, y):
        return np.array([-1, -1, 1]) * rate * y[0] * y[1] - [0, 0, 0.1 * y[2]]

    exact = solve_ivp(change, (0, steps), [1, 1.5, 0], rtol=1e-10, atol=1e-12, method="LSODA").y[:, -1]
    assert [cells[name][0] for name in "abc"] == pytest.approx(exact, abs=2e-3)


@pytest.mark.parametrize("rate", ["1 / (a - 1)", "sqrt(-a)", "5 * a^2"])
def test_a_reaction_that_blows_up_is_named(rate):
    with pytest.raises(distcpm.RunError, match="At step 1, the reaction of 'a'"):
        simulate(well_mixed(calm=(1, "-0.1 * calm"), a=(1, rate)), 1)


def test_a_turing_pattern_has_the_wavelength_of_linear_theory():
    """Taken while the pattern is still faint, as the fastest-growing wave in the shipped example."""
    simulation = distcpm.Simulation(distcpm.load_model("turing", ["lattice.shape=[192,192]"]))
    model, size = simulation.model, 192
    rate, a, b = (model.parameters[name] for name in ("rate", "a", "b"))
    jacobian = rate * np.array([[2 * b / (a + b) - 1, (a + b) ** 2], [-2 * b / (a + b), -((a + b) ** 2)]])
    diffusion = np.diag([chemical.diffusivity for chemical in model.chemicals.values()])
    wavenumbers = np.linspace(0.01, 0.5, 500)
    growth = [np.linalg.eigvals(jacobian - k**2 * diffusion).real.max() for k in wavenumbers]

    simulation.advance(600)
    field = simulation.frame().field("activator")
    power = np.abs(np.fft.fft2(field - field.mean())) ** 2
    k = 2 * np.pi * np.hypot(*np.meshgrid(*[np.fft.fftfreq(size)] * 2))
    strong = power > 0.05 * power.max()
    assert field.std() > 2 * 0.05 / np.sqrt(3)  # it has grown out of the noise
    assert np.average(k[strong], weights=power[strong]) == pytest.approx(
        wavenumbers[np.argmax(growth)], rel=0.1
    )


@pytest.mark.parametrize("fluid", [None, {"particle_volume": 16}, {"method": "steady", "force": [3, 0]}])
@pytest.mark.parametrize("rate", [30, 1e5])
def test_a_fast_conversion_beside_a_sharp_edge_makes_just_what_it_uses(fluid, rate):
    chemicals = {
        "a": {"diffusivity": 0.2, "initial": "x < 8", "reaction": f"-{rate} * a"},
        "b": {"diffusivity": 0.2, "reaction": f"{rate} * a"},
    }
    ledger = simulate(box([24, 16], [True, False], fluid=fluid, chemicals=chemicals), 2).frame().ledger
    assert ledger["b"]["total"] == pytest.approx(ledger["a"]["initial"], rel=1e-6)
