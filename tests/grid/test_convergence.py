"""The flow's solver stops on its true residual, and a run stops if the solver cannot get there."""

import numpy as np
import pytest
from scipy import sparse
from scipy.sparse.linalg import spsolve

import distcpm
from distcpm.grid.multigrid import Multigrid
from distcpm.grid.stokes import Stokes
from distcpm.output.checkpoint import open_checkpoint
from tests.brute_force import assert_same_frames
from tests.models import box, simulate, sphere

OPENINGS = [{"edge": "x_min", "speed": 0.05}, {"edge": "y_max", "min": [20, 0], "pressure": 0}]


def chamber(method):
    fluid, cells = {"method": method, "particle_volume": 16}, [sphere("a", [14, 9], 4)]
    output = {"every": 4, "checkpoint_every": 4}
    return box([32, 20], fluid=fluid, openings=OPENINGS, types={"a": {}}, cells=cells, output=output)


def exact_solution(field):
    """Read the matrix off column by column, and solve it directly in double precision."""
    solver, free = field.solver, np.zeros(field.solution.shape, bool)
    free[:-1] = field.no_slip.openings > 0
    free[-1] = np.any(
        [each | np.roll(each, -step) for each, step in zip(free, field.mesh.strides, strict=False)], 0
    )
    free &= field.mesh.own_nodes()
    free[-1, field.ports.held_nodes] = False
    columns, image = [], np.zeros_like(field.solution)
    for node in np.flatnonzero(free):
        unit = np.zeros_like(image)
        unit.flat[node] = 1
        solver.multiply(unit, image)
        columns.append(image[free].astype(float))
    sources = solver._residuals(0 * image, field._balanced(None), field._open())[free]
    return free, spsolve(sparse.csc_array(np.transpose(columns)), sources.astype(float))


@pytest.mark.parametrize("method", ["steady", "particles"])
def test_the_flow_is_that_of_a_direct_solver(method):
    field = simulate(chamber(method))._stepper.solved.field
    free, exact = exact_solution(field)
    np.testing.assert_allclose(field.solution[free], exact, atol=5e-4 * np.abs(exact).max())


def blind(self, residuals, out):
    """Make every residual look tiny."""
    np.multiply(residuals, 1e-20, out=out)


def negative(self, residuals, out):
    np.negative(residuals, out=out)


def not_a_number(self, residuals, out):
    out[:] = np.nan


@pytest.mark.parametrize("fault", [blind, negative, not_a_number])
@pytest.mark.parametrize("call", ["solve", "follow"])
def test_a_broken_preconditioner_cannot_pass_for_convergence(fault, call, monkeypatch):
    field = simulate(chamber("steady"))._stepper.solved.field
    field.solution *= 0.5
    monkeypatch.setattr(Stokes, "precondition", fault)
    assert not getattr(field, call)(None)


def test_a_renewal_that_is_far_off_goes_on_until_it_has_converged(monkeypatch):
    field = simulate(chamber("particles"))._stepper.solved.field
    right = field.solution.copy()
    field.solution *= 0.5
    monkeypatch.setattr("distcpm.grid.stokes._RESTART", 4)
    assert field.follow(None)
    np.testing.assert_allclose(field.solution[:-1], right[:-1], atol=2e-3 * np.abs(right[:-1]).max())


def test_fluid_that_has_no_way_out_is_no_solution():
    shut = [{"edge": "x_min", "flow_rate": 1}, {"edge": "x_max", "flow_rate": -1}]
    field = simulate(box([32, 20], fluid={"method": "steady"}, openings=shut))._stepper.solved.field
    field.setting = np.array([1, -0.9])  # a model that asks for this is refused
    assert not field.solve()


@pytest.mark.parametrize("method", ["steady", "particles"])
def test_a_run_whose_flow_does_not_converge_stops_and_keeps_its_checkpoint(method, monkeypatch, tmp_path):
    simulation = simulate(chamber(method))
    with monkeypatch.context() as patch:
        patch.setattr("distcpm.grid.stokes._MOST_ITERATIONS", 2)
        patch.setattr("distcpm.grid.stokes._RESTART", 2)
        with pytest.raises(
            distcpm.RunError, match=r"At step (9|10): the solver of the flow did not converge"
        ):
            simulation.run(tmp_path, steps=14)
        with pytest.raises(distcpm.RunError, match="At step 0: the solver of the flow"):
            simulate(chamber(method))
    assert open_checkpoint(tmp_path).step == 8
    resumed = distcpm.Simulation.resume(tmp_path).run(tmp_path, steps=14)
    assert_same_frames(resumed[-1], simulate(chamber(method), 14).frame())


def test_an_inlets_profile_that_does_not_converge_is_an_error(monkeypatch):
    solve = Multigrid.solve
    monkeypatch.setattr(Multigrid, "solve", lambda self, sources, _: solve(self, sources, 0.3))
    with pytest.raises(distcpm.RunError, match="flow through an opening did not converge"):
        simulate(chamber("steady"))


@pytest.mark.parametrize(
    ("shape", "walls"),
    [([16000, 6], []), ([2000, 40], [{"shape": "box", "min": [30, 2], "max": [1970, 40]}])],
    ids=["plain", "between chambers"],
)
def test_a_long_channel_passes_one_flow_rate_from_end_to_end(shape, walls):
    """An error at its ends hardly counts in the whole residual."""
    ends = [{"edge": "x_min", "pressure": 1e4}, {"edge": "x_max", "pressure": 0}]
    model = box(shape, fluid={"method": "steady", "grid_spacing": 1}, walls=walls, openings=ends)
    field = simulate(model)._stepper.solved.field
    rates = field.mesh.inside(field.solution[:1] * field.no_slip.openings[:1])[0, 1:].sum(axis=(1, 2))
    np.testing.assert_allclose(rates, rates.mean(), rtol=5e-3)


def test_a_flow_that_is_lost_in_the_rounding_of_a_pressure_is_an_error():
    def through(speed):
        ends = [{"edge": "x_min", "speed": speed}, {"edge": "x_max", "speed": -speed}]
        model = box([60, 20], fluid={"method": "steady", "force": [0, 1]}, openings=ends)
        return simulate(model).flow()["velocity"][30, :, 0].mean()

    assert through(1e-5) == pytest.approx(1e-5, rel=0.01)
    with pytest.raises(distcpm.RunError, match="only presses the fluid against a wall"):
        through(1e-8)
