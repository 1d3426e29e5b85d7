"""Rules that were read in CompuCell3D's source, and that its manual does not state."""

import math

import numpy as np
import pytest

import distcpm
from distcpm.model import Layout
from distcpm.model.readers.site_values import open_values
from distcpm.model.schema.expressions import parse
from tests.compucell3d.projects import field, load, solver, tags, write

SLOPE = """<BoundaryConditions><Plane Axis="X"><ConstantValue PlanePosition="Min" Value="0"/>
<ConstantDerivative PlanePosition="Max" Value="1"/></Plane></BoundaryConditions>"""


def plugin(name, **values):
    return f'<Plugin Name="{name}">{tags(**values)}</Plugin>'


@pytest.mark.parametrize(
    ("version", "expected"),
    [("", math.log(100)), ("4.4.1", math.log(100)), ("4.10.0", math.log(100)), ("4.4.0", 2), ("3.7", 2)],
)
def test_log_follows_the_project_s_version(tmp_path, version, expected):
    path = write(
        tmp_path, solver("DiffusionSolverFE", field("u", tags(InitialConcentrationExpression="log(100)")))
    )
    path.write_text(path.read_text().replace("<CompuCell3D>", f'<CompuCell3D Version="{version}">'))
    with pytest.warns(distcpm.ModelWarning, match="natural from 4.4.1"):
        initial = distcpm.load_model(path).chemicals["u"].initial
    assert parse(initial, []).evaluate({}) == pytest.approx(expected)


@pytest.mark.parametrize(("kind", "slope"), [("ReactionDiffusionSolverFE", 3), ("DiffusionSolverFE", 1)])
def test_only_the_reacting_solver_scales_slopes_by_a_field_s_delta_x(tmp_path, kind, slope):
    data = tags(GlobalDiffusionConstant=0.1, DeltaX=3)
    chemical = load(write(tmp_path, solver(kind, tags(DeltaX=2), field("u", data, SLOPE)))).chemicals["u"]
    assert (chemical.gradient, chemical.diffusivity) == ({"x_max": slope}, 0.1)


@pytest.mark.parametrize("surface", ["Surface", "SurfaceFlex"])
@pytest.mark.parametrize(("first", "second"), [({}, {"NeighborOrder": 2}), ({"NeighborOrder": 3}, {})])
def test_the_first_plugin_fixes_the_surface_order(tmp_path, surface, first, second):
    for one, other in ((surface, "SurfaceTracker"), ("SurfaceTracker", surface)):
        model = load(write(tmp_path, plugin(one, **first) + plugin(other, **second)))
        assert model.potts.surface_order == first.get("NeighborOrder", 1)


def test_periodic_in_lower_case_wraps_fields_but_not_cells(tmp_path):
    body = solver("DiffusionSolverFE", field("u", tags(GlobalDiffusionConstant=0.1)))
    path = write(tmp_path, body, potts=tags(Boundary_x="periodic", Boundary_y="Periodic"))
    with pytest.warns(distcpm.ModelWarning, match='closed to cells.*write "Periodic"'):
        model = distcpm.load_model(path)
    assert (model.lattice.periodic, model.chemicals["u"].periodic) == ((False, True), (True, True))


@pytest.mark.parametrize("size", [(1, 20, 20), (20, 1, 20), (20, 20, 1)])
@pytest.mark.parametrize("site", [(7, 0), (0, 7)])
def test_files_of_sites_lie_in_the_lattice_s_plane(tmp_path, size, site):
    x, y, z = np.insert(site, size.index(1), 0)
    (tmp_path / "u.txt").write_text(f"{x} {y} {z} 1\n")
    (tmp_path / "a.piff").write_text(f"1 A {x} {x} {y} {y} {z} {z}\n")
    body = solver("DiffusionSolverFE", field("u", tags(ConcentrationFileName="u.txt")))
    model = load(write(tmp_path, body + solver("PIFInitializer", tags(PIFName="a.piff")), size=size))
    layout = Layout(model)
    for values in (open_values(model.chemicals["u"].initial_file, (20, 20)).pixels, layout.paint(0, 20)):
        assert np.argwhere(values).tolist() == [list(site)]
