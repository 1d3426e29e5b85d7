import csv
import tomllib

import numpy as np
import pytest

import distcpm
from distcpm.cli import main
from tests.compucell3d.projects import (
    CELLS,
    SHARED,
    TYPES,
    field,
    load,
    needs_shared,
    region,
    solver,
    start,
    tags,
    uniform,
    write,
)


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
        f"open({str(tmp_path / 'ran')!r}, 'w')\nclass Mitosis(MitosisSteppableBase):\n    pass\n"
    )
    (tmp_path / "p.cc3d").write_text(
        f"<Simulation>{tags(XMLScript='Simulation/model.xml', Resource='Simulation/steps.py')}</Simulation>"
    )
    with pytest.warns(distcpm.ModelWarning, match=r"steps.py \(Mitosis\).*compucell3d.md"):
        model = distcpm.load_model(tmp_path / "p.cc3d")
    (tmp_path / "Simulation/plot.py").write_text("class Figure:\n    pass\n")
    with pytest.warns(distcpm.ModelWarning, match=r"left out: steps.py \(Mitosis\)\."):
        distcpm.load_model(path)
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


@pytest.mark.parametrize(
    "entries",
    [
        '<CellType TypeName="A"/><CellType TypeName="B"/><CellType TypeName="Medium"/>',
        '<CellType TypeName="A" TypeId="1"/><CellType TypeName="B"/>',
    ],
)
def test_the_medium_needs_neither_an_id_nor_an_entry(entries, tmp_path):
    body = CELLS + '<Plugin Name="Contact"><Energy Type1="Medium" Type2="A">7</Energy></Plugin>'
    expected = load(write(tmp_path, body))
    assert load(write(tmp_path, body, types=f'<Plugin Name="CellType">{entries}</Plugin>')) == expected


def test_what_would_be_misread_is_refused(tmp_path):
    follows = '<ChemicalField Name="c"><ChemotaxisByType Type="A" Lambda="1"/></ChemicalField>'
    body = (
        uniform(region("A", (0, 0, 1), (9, 9, 2), 3), region("A, Medium", (0, 0, 0), (9, 9, 1), 3))
        + solver("DiffusionSolverFE", field("c", ""))
        + f'<Plugin Name="Chemotaxis">{follows * 2}</Plugin>'
        + '<Plugin Name="PDESolverCaller"><CallPDE PDESolverName="Other" ExtraTimesPerMC="1"/></Plugin>'
    )
    with pytest.raises(distcpm.InputError) as refusal:
        load(write(tmp_path, body, types=TYPES.replace('TypeId="0"', 'TypeId="0" Freeze=""')))
    for words in ("BoxMin", "among its Types", "earlier ChemicalField", '"Other"', "frozen medium"):
        assert words in str(refusal.value)
