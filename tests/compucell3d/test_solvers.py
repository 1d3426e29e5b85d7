"""The imported solvers' fields, against the same steps in numpy."""

import numpy as np
import pytest

import distcpm
from tests.brute_force import assert_closed
from tests.compucell3d.projects import CELLS, field, solver, start, tags, write

STILL = "<Flip2DimRatio>0</Flip2DimRatio>"
SECRETES = '<Secretion Type="A">2</Secretion>'


def plane(axis, tag, low, high):
    ends = "".join(
        f'<{tag} PlanePosition="{end}" Value="{value}"/>' for end, value in (("Min", low), ("Max", high))
    )
    return f'<Plane Axis="{axis}">{ends}</Plane>'


def after(path, steps):
    simulation = start(path)
    simulation.advance(steps)
    assert_closed(simulation.frame())
    return simulation.frame()


def laplacian(values, mode, diffusivities=None):
    """With the mean diffusivity at a face, or none where either is 0."""
    diffusivities = np.ones_like(values) if diffusivities is None else diffusivities
    around, rates, total = np.pad(values, 1, mode), np.pad(diffusivities, 1, mode), 0
    for side in (np.s_[2:, 1:-1], np.s_[:-2, 1:-1], np.s_[1:-1, 2:], np.s_[1:-1, :-2]):
        total += (
            (around[side] - values) * (rates[side] + diffusivities) / 2 * (rates[side] * diffusivities > 0)
        )
    return total


def test_the_explicit_solver_with_every_kind_of_secretion(tmp_path):
    data = tags(GlobalDiffusionConstant=0.3, DecayConstant=0.02, InitialConcentrationExpression="x * y / 9")
    data += '<DiffusionCoefficient CellType="A">0.5</DiffusionCoefficient>'
    data += '<DecayCoefficient CellType="A">0.3</DecayCoefficient>'
    secretion = (
        '<SecretionData><Secretion Type="A">2</Secretion><ConstantConcentration '
        'Type="B">7</ConstantConcentration>'
        '<Uptake Type="A" MaxUptake="0.4" RelativeUptakeRate="0.1"/>'
        '<SecretionOnContact Type="Medium" SecreteOnContactWith="B">0.6</SecretionOnContact></SecretionData>'
    )
    frame = after(write(tmp_path, CELLS + solver("DiffusionSolverFE", field("c", data, secretion)), STILL), 6)
    in_a, in_b, values = frame.ids == 1, frame.ids == 2, np.prod(np.indices((20, 16)), axis=0) / 9
    touching = (laplacian(in_b * 1.0, "edge") > 0) & (frame.ids == 0)
    for _ in range(6 * 3):
        values = (
            values
            + (laplacian(values, "edge", np.where(in_a, 0.5, 0.3)) - np.where(in_a, 0.3, 0.02) * values) / 3
        )
        values = np.where(in_b, 7, values) + (in_a * (2 - np.minimum(0.1 * values, 0.4)) + 0.6 * touching) / 3
    np.testing.assert_allclose(frame.field("c"), values, rtol=1e-6)


def test_the_reaction_solver_steps_its_fields_at_once(tmp_path):
    first = field(
        "u",
        tags(DiffusionConstant=0.4, AdditionalTerm="CellType == 2 ? -u * v : 0.01 * x - 0.1 * u"),
        "<BoundaryConditions/>",
    )
    second = field(
        "v",
        tags(InitialConcentrationExpression=1, AdditionalTerm="0.2 * (u - v)"),
        '<SecretionData><Secretion Type="A">1</Secretion></SecretionData>',
    )
    frame = after(write(tmp_path, CELLS + solver("ReactionDiffusionSolverFE", first, second), STILL), 5)
    u, v, x = np.zeros((20, 16)), np.ones((20, 16)), np.arange(20)[:, None]
    for step in range(5 * 2):
        v = v + (frame.ids == 1) * (step % 2 == 0)
        change = 0.4 * laplacian(u, "wrap") + np.where(frame.ids == 2, -u * v, 0.01 * x - 0.1 * u)
        u, v = u + change / 2, v + 0.1 * (u - v)
    np.testing.assert_allclose([frame.field("u"), frame.field("v")], [u, v], rtol=1e-6)


def test_the_flexible_solvers_extra_steps_are_extra_time(tmp_path):
    (tmp_path / "pulse.txt").write_text("5 8 0 100\n")
    data = tags(DiffusionConstant=1.6, DeltaT=0.5, DeltaX=2, ExtraTimesPerMCS=2, DecayConstant=0.1)
    data += tags(DoNotDiffuseTo="A", DoNotDecayIn="B", ConcentrationFileName="pulse.txt")
    frame = after(write(tmp_path, CELLS + solver("FlexibleDiffusionSolverFE", field("c", data)), STILL), 4)
    values = np.zeros((20, 16))
    values[5, 8] = 100
    for _ in range(4 * 3):
        values = values + laplacian(values, "edge", 0.2 * (frame.ids != 1)) - 0.05 * values * (frame.ids != 2)
    np.testing.assert_allclose(frame.field("c"), values, rtol=1e-6)


@pytest.mark.parametrize("held", [True, False])
def test_the_steady_solver_gives_the_steady_state_at_once(held, tmp_path):
    """Unless an axis has conditions, it wraps, though the cells' lattice is closed."""
    rest = '<SecretionData><Secretion Type="A">0.5</Secretion></SecretionData>'
    rest += f"<BoundaryConditions>{plane('X', 'ConstantValue', 10, 5)}</BoundaryConditions>" * held
    body = solver(
        "SteadyStateDiffusionSolver2D", field("c", tags(DiffusionConstant=1, DecayConstant=0.05), rest)
    )
    frame = after(write(tmp_path, CELLS + body, STILL, size=(20, 20, 1)), 1)
    values = np.zeros((20, 20))
    for _ in range(2000):
        values += 0.2 * (laplacian(values, "wrap") * (19 / 20) ** 2 - 0.05 * values + 0.5 * (frame.ids == 1))
        if held:
            values[0], values[-1] = 10, 5
    np.testing.assert_allclose(frame.field("c"), values, rtol=1e-3)


def test_a_field_may_have_edges_where_the_cells_wrap(tmp_path):
    edges = tags(
        BoundaryConditions=plane("X", "ConstantValue", 1, 22) + plane("Y", "ConstantDerivative", 0, 0)
    )
    body = solver("DiffusionSolverFE", field("c", tags(DiffusionConstant=5), edges))
    frame = after(write(tmp_path, body, STILL + tags(Boundary_x="Periodic", Boundary_y="Periodic")), 150)
    np.testing.assert_allclose(frame.field("c"), np.tile(np.arange(2, 22)[:, None], 16), atol=1e-4)


@pytest.mark.parametrize("kind", ["FlexibleDiffusionSolverFE", "ReactionDiffusionSolverFE"])
def test_extra_calls_of_a_solver_are_extra_time(kind, tmp_path):
    reacts = kind.startswith("Reaction")
    data = tags(DiffusionConstant=0.2, DecayConstant=0.05)
    data += tags(AdditionalTerm="CellType == 2 ? 1 : 0.5") if reacts else tags(DoNotDecayIn="B")
    sources = tags(SecretionData=SECRETES + '<Uptake Type="B" MaxUptake="0.03" RelativeUptakeRate="0.4"/>')
    caller = f'<Plugin Name="PDESolverCaller"><CallPDE PDESolverName="{kind}" ExtraTimesPerMC="3"/></Plugin>'
    frame = after(write(tmp_path, caller + CELLS + solver(kind, field("c", data, sources)), STILL), 3)
    in_a, in_b, values = frame.ids == 1, frame.ids == 2, np.zeros((20, 16))
    for _ in range(3 * 4):
        change = np.where(in_b, 1, 0.5) - 0.05 * values if reacts else -0.05 * values * ~in_b
        values = values + 0.2 * laplacian(values, "edge") + change
        values = values + 2 * in_a - in_b * np.minimum(0.4 * values, 0.03)
    np.testing.assert_allclose(frame.field("c"), values, rtol=1e-6)


def test_the_implicit_solver_has_a_time_step_and_terms_in_c(tmp_path):
    data = tags(DiffusionConstant=1.2, DecayConstant=0.1, InitialConcentrationExpression="2 + x")
    data += tags(AdditionalTerm="return log(c);")
    settings = tags(GPUDeviceIndex=0, DeltaT=0.5, DeltaX=2, MaxNewtonIterations=9)
    body = solver("ReactionDiffusionSolverFE_OpenCL_Implicit", settings, field("c", data))
    frame, values = after(write(tmp_path, body, STILL), 4), 2.0 + np.indices((20, 16))[0]
    for _ in range(4):
        values = values + 0.5 * (0.3 * laplacian(values, "edge") - 0.1 * values + np.log(values))
    np.testing.assert_allclose(frame.field("c"), values, rtol=1e-6)


def test_an_uptake_in_several_parts_takes_from_what_is_left(tmp_path):
    uptake = '<Uptake Type="Medium" MaxUptake="9" RelativeUptakeRate="0.6"/>'
    start_at_1 = tags(InitialConcentrationExpression=1)
    body = (
        solver(
            "ReactionDiffusionSolverFE",
            field("u", start_at_1 + tags(DiffusionConstant=0.6), tags(SecretionData=uptake)),
        )
        + solver("DiffusionSolverFE", field("v", start_at_1))
        + f'<Plugin Name="Secretion"><Field Name="v" ExtraTimesPerMC="2">{uptake}</Field></Plugin>'
    )
    frame = after(write(tmp_path, body, STILL), 1)
    np.testing.assert_allclose(frame.field("u"), (1 - 0.6 / 3) ** 3, rtol=1e-6)
    np.testing.assert_allclose(frame.field("v"), (1 - 0.6) ** 3, rtol=1e-6)


def test_the_secretion_plugin_leaves_a_solvers_own_sources_their_timing(tmp_path):
    held = tags(SecretionData='<ConstantConcentration Type="B">7</ConstantConcentration>')
    body = CELLS + solver("DiffusionSolverFE", field("c", tags(DiffusionConstant=2), held))
    path = write(
        tmp_path, body + f'<Plugin Name="Secretion"><Field Name="c">{SECRETES}</Field></Plugin>', STILL
    )
    with pytest.warns(distcpm.ModelWarning, match="after each step"):
        distcpm.load_model(path)
    frame = after(path, 1)
    np.testing.assert_allclose(frame.field("c")[frame.ids == 2], 7)


def test_sources_that_a_script_was_to_set_are_named(tmp_path):
    data = tags(DiffusionConstant=1, DecayConstant=0.1)
    path = write(
        tmp_path, solver("SteadyStateDiffusionSolver2D", field("c", data, "<ManageSecretionInPython/>"))
    )
    with pytest.warns(distcpm.ModelWarning) as caught:
        distcpm.load_model(path)
    assert any("a script was to set" in str(each.message) for each in caught)
