import csv
import tomllib

import numpy as np
import pytest

import distcpm
from distcpm.cli import main
from tests.brute_force import assert_closed
from tests.compucell3d.projects import SHARED, TYPES, load, needs_shared, region, start, uniform, write

STILL = "<Flip2DimRatio>0</Flip2DimRatio>"
CELLS = uniform(region("A", (3, 3, 0), (4, 4, 1), 4), region("B", (7, 3, 0), (8, 4, 1), 3))


def projects():
    if not SHARED.exists():
        return [("", "")]
    with (SHARED / "projects/index.tsv").open() as file:
        return [(row["project"], row["expected"]) for row in csv.DictReader(file, delimiter="\t")]


@needs_shared
@pytest.mark.parametrize(("project", "expected"), projects())
def test_a_demo_is_printed_as_the_same_model_or_refused(project, expected, capsys):
    status, printed = main(["import", str(SHARED / "projects" / project)]), capsys.readouterr()
    if expected == "runs":
        assert load(tomllib.loads(printed.out)) == load(SHARED / "projects" / project)
    else:
        assert status == 2 and "not supported" in printed.err


def solver(kind, *fields):
    return f'<Steppable Type="{kind}">{"".join(fields)}</Steppable>'


def field(name, data, rest=""):
    return f'<DiffusionField Name="{name}"><DiffusionData>{data}</DiffusionData>{rest}</DiffusionField>'


def tags(**values):
    return "".join(f"<{tag}>{value}</{tag}>" for tag, value in values.items())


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


def test_every_unsupported_item_is_listed_at_once(tmp_path):
    body = (
        '<Plugin Name="Curvature"/><Plugin '
        'Name="Volume"><TargetVolume>{{size}}</TargetVolume><Wobble/></Plugin>'
        '<Plugin Name="Contact"><Energy Type1="A" Type2="C" Sign="-">1</Energy><Depth>3</Depth></Plugin>'
        + solver("KernelDiffusionSolver")
        + solver("ReactionDiffusionSolverFE", field("u", tags(AdditionalTerm="u * w")))
    )
    with pytest.raises(distcpm.InputError) as refusal:
        load(write(tmp_path, body, "<LatticeType>Hexagonal</LatticeType>"))
    for word in (
        "Curvature",
        "template",
        "LambdaVolume",
        "Wobble",
        '"C"',
        "Sign",
        "order 5",
        "Kernel",
        '"w"',
        "Hexagonal",
    ):
        assert word in str(refusal.value)


def test_entities_are_not_expanded(tmp_path):
    path = write(tmp_path, potts="<Temperature>&big;</Temperature>")
    path.write_text('<!DOCTYPE CompuCell3D [<!ENTITY big "10">]>' + path.read_text())
    with pytest.raises(distcpm.InputError, match="entities"):
        load(path)


def test_scripts_are_named_and_never_run_and_paths_may_come_from_windows(tmp_path):
    (tmp_path / "Simulation").mkdir()
    types = TYPES.replace('"B"', '"wall"')
    path = write(
        tmp_path / "Simulation",
        solver("PIFInitializer", tags(PIFName="simulation\\Start.PIFF")),
        size=(20, 1, 16),
        types=types,
    )
    path.write_text(
        '<?xml version="1.0" encoding="UTF-16"?><!-- µm -->' + path.read_text(), encoding="utf-16"
    )
    (tmp_path / "Simulation/start.piff").write_text("1 wall 2 3 0 0 9 14\n")
    (tmp_path / "Simulation/steps.py").write_text(
        f"open({str(tmp_path / 'ran')!r}, 'w')\nclass Mitosis:\n    pass\n"
    )
    (tmp_path / "p.cc3d").write_text(
        f"<Simulation>{tags(XMLScript='Simulation/model.xml', Resource='Simulation/steps.py')}</Simulation>"
    )
    with pytest.warns(distcpm.ModelWarning, match=r"steps.py \(Mitosis\).*compucell3d.md"):
        model = distcpm.load_model(tmp_path / "p.cc3d")
    assert not (tmp_path / "ran").exists()
    assert model == load(path) == load(tmp_path)
    frame = start(model).frame()
    assert (
        frame.cells["type"].tolist() == ["wall_cell"] and frame.ids[2:4, 9:15].all() and frame.ids.sum() == 12
    )


def test_initializers_place_cubes_as_compucell3d_does(tmp_path):
    blob = tags(Region='<Center x="9" y="8" z="0"/>' + tags(Radius=5, Width=2, Gap=1, Types="A"))
    body = solver("BlobInitializer", blob) + uniform(region("B", (13, 12, 0), (19, 13, 1), 5))
    frame, expected = start(write(tmp_path, body)).frame(), np.zeros((20, 16), int)
    corners = [(x, y) for x in range(0, 20, 3) for y in range(0, 16, 3) if (x - 9) ** 2 + (y - 8) ** 2 < 25]
    for number, (x, y, width) in enumerate(
        [*((*corner, 2) for corner in corners), (13, 12, 5), (18, 12, 5)], start=1
    ):
        expected[x : x + width, y : y + width] = number
    np.testing.assert_array_equal(frame.ids, expected)


def test_the_old_blob_is_cut_in_two_for_engulfment(tmp_path):
    halves = '<Engulfment BottomType="B" TopType="A" EngulfmentCoordinate="y" EngulfmentCutoff="8"/>'
    cells = start(write(tmp_path, solver("BlobInitializer", tags(Radius=7, Width=3), halves))).cells()
    assert len(cells["id"]) == sum(
        (x - 10) ** 2 + (y - 8) ** 2 < 49 for x in range(0, 20, 3) for y in range(0, 16, 3)
    )
    np.testing.assert_array_equal(cells["type"], np.where(cells["position"][:, 1] + 1 >= 8, "A", "B"))


def test_the_potts_settings_and_the_centre_of_mass_potential(tmp_path):
    potts = tags(Temperature=4, KBoltzman=2, Offset=-1, Flip2DimRatio=2, FlipNeighborMaxDistance=1.5)
    body = (
        f'<Plugin Name="SurfaceFlex">{tags(TargetSurface=20, LambdaSurface=3, ScaleSurface=2)}</Plugin>'
        '<Plugin Name="ExternalPotential"><Algorithm>CenterOfMassBased</Algorithm><Lambda x="-6" y="2" '
        'z="0"/></Plugin>'
    )
    simulation = start(write(tmp_path, body + CELLS, potts))
    assert (simulation.model.temperature, simulation.model.potts.copy_order) == (8, 2)
    change = simulation.energy_change((2, 3), (3, 3))
    assert change["surface"] == pytest.approx(3 * ((2 * 18 - 20) ** 2 - (2 * 16 - 20) ** 2))
    assert change["force"] == pytest.approx(np.dot([-6, 2], np.array([2 - 4.5, 3 - 4.5]) / 17))
    assert (change["volume"], change["offset"]) == (0, 1)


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
