"""Each check of a model can fail, and names its cause when it does."""

import warnings

import numpy as np
import pytest

from distcpm import load_model
from tests.compucell3d.projects import field, region, solver, tags, uniform, write
from tests.model.helpers import refusal, tables

INLET, OUTLET = {"edge": "x_min", "flow_rate": 1}, {"edge": "x_max", "pressure": 0}
FLOW = {"fluid": {"particle_volume": 9}, "openings": [INLET, OUTLET]}
BOND = {"on_rate": 1, "stiffness": 1}
SOURCE = {"shape": "box", "max": [2, 2]}
DYE = "chemicals.dye."
IN_A_MODEL = [
    ({"types.a.growth_rate": -1}, "at least 0"),
    ({"types.a.death_rate": 2}, "at most 1"),
    ({"types.a.force": [1e10, 0]}, "of size at most"),
    ({"types.a.division_volume": 1}, "at least 2"),
    ({"types.a.target_volume": "t", "types.a.growth_rate": 1}, "has no effect beside"),
    ({"types.a.becomes.c": 0.1}, "unknown type"),
    ({"types.a.variables.dye": 1}, "has this name"),
    ({"types.a.death_rate": "contact(c)"}, "cannot take"),
    ({DYE + "boundary.x_min": 1, DYE + "flux.x_min": 1}, "excludes boundary"),
    ({DYE + "periodic": [True]}, "needs 2 entries"),
    ({DYE + "exchange": "paper"}, "is for chemicals in particles"),
    (FLOW | {DYE + "euler.steps": 1}, "no fluid to carry"),
    ({DYE + "euler": {"steps": 1, "decay": {"c": 0}}}, "unknown type"),
    ({DYE + "euler.steps": 1, DYE + "diffusivity": 1}, "unstable"),
    ({DYE + "euler.steps": 1, "types.a.uptake.dye": 1}, "cannot follow"),
    ({DYE + "sources": [SOURCE | {"rate": 1, "every": 2}]}, "remove `every`"),
    ({DYE + "sources": [SOURCE | {"concentration": 1, "every": 2, "hold": True}]}, "a held source"),
    ({DYE + "initial_file": "outside.txt"}, "outside the lattice"),
    ({DYE + "initial_file": "german.csv"}, 'line 2: the point in "1.200" may mark thousands'),
    ({DYE + "initial_file": "empty.txt"}, "holds no row"),
    ({DYE + "initial_file": {"file": "outside.txt", "axes": "zy"}}, "names the plane"),
    ({DYE + "initial_file": "outside.txt", DYE + "initial": 1}, "excludes initial_file"),
    ({"openings": [INLET, OUTLET]}, "needs fluid"),
    (FLOW | {"potts.attempts_per_site": 2}, "must be 1"),
    (FLOW | {"openings.0.concentration.ink": 1}, "unknown chemical"),
    (FLOW | {"openings.0.cells.c": 1}, "unknown type"),
    (FLOW | {"openings.0.cells.a": 1, "fluid.method": "steady"}, "cannot enter"),
    (FLOW | {"openings.0.concentration.dye": "100 - t"}, "not negative"),
    (FLOW | {"openings.0.speed": 1}, "excludes flow_rate"),
    (FLOW | {"openings.0.flow_rate": None}, "needs one of"),
    (FLOW | {"openings.0.min": [5, 0]}, "holds no site"),
    (FLOW | {"openings.1.edge": "x_min"}, "overlaps"),
    (FLOW | {"openings.1": INLET | {"edge": "x_max"}}, "cannot balance"),
    (FLOW | {"walls": [{"shape": "box", "max": [1, 10]}]}, "lies in a wall"),
    (FLOW | {"openings.0": OUTLET | {"edge": "x_min"}, "lattice.periodic": [False, True]}, "no wall resists"),
    ({"bonds": [BOND | {"between": ["a", "z_min"]}]}, "no closed edge"),
    ({"bonds": [BOND | {"between": ["x_min", "y_min"]}]}, "neither end"),
    ({"bonds": [BOND | {"between": ["a", "wall"]}]}, "no [[walls]]"),
    ({"walls": [{"shape": "box"}]}, "fill the whole lattice"),
    ({"cells": [{"shape": "grid", "edge": 2, "type": "a", "center": [1, 1]}]}, "without a radius"),
    ({"cells": [{"shape": "grid", "edge": 2, "type": "a", "radius": 0.1}]}, "no cube"),
    ({"cells": [{"file": "cells.piff", "type": "a"}]}, "names the type"),
    ({"cells": [{"file": "mask.npy", "rename": {"c": "a"}}]}, "is for PIFF"),
    ({"cells": [{"file": "mask.npy", "types": {"c": "a"}}]}, "a label"),
    ({"walls": [{"file": "none.npy"}]}, "no pixels"),
    ({"units": {"length": "1 um", "time": "1 s", "concentration": {"dye": "1 s"}}}, "concentration.dye"),
]


@pytest.fixture(autouse=True)
def in_folder_with_files(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for name, text in {"outside.txt": "12 0 0 1", "empty.txt": "", "cells.piff": "1 a 0 0 0 0 0 0"}.items():
        (tmp_path / name).write_text(text)
    (tmp_path / "german.csv").write_text("0;1;0;1,5\n0;2;0;1.200")
    np.save("mask.npy", np.eye(12, 10))
    np.save("none.npy", np.zeros((0, 10)))


@pytest.mark.parametrize(("changes", "cause"), IN_A_MODEL, ids=[case[1] for case in IN_A_MODEL])
def test_the_checks_of_a_model(changes, cause):
    assert cause in refusal(tables(chemicals={"dye": {"diffusivity": 0.1}}), changes)


def plugin(name, body=""):
    return f'<Plugin Name="{name}">{body}</Plugin>'


def diffusing(rest="", data="", kind="DiffusionSolverFE"):
    return solver(kind, field("u", tags(DiffusionConstant=0.1) + data, rest))


def following(attributes):
    by_type = f'<ChemicalField Name="u"><ChemotaxisByType Type="A" {attributes}/></ChemicalField>'
    return plugin("Chemotaxis", by_type)


def edge(axis, end):
    value = f'<ConstantValue PlanePosition="{end}" Value="0"/>'
    return f'<BoundaryConditions><Plane Axis="{axis}">{value}</Plane></BoundaryConditions>'


STEADY = "SteadyStateDiffusionSolver"
IN_A_PROJECT = [
    ("<Plugin>", "", "not valid XML"),
    ("<Plugin/>", "", "Name is missing"),
    ("", tags(Boundary_x="Open"), "neither"),
    ("", tags(FluctuationAmplitudeFunctionName="Mean"), "is not one of"),
    (solver("PIFInitializer"), "", "PIFName is missing"),
    (solver("PIFInitializer", tags(PIFName="absent.piff")), "", "there is no file"),
    (uniform(), "", "without a Region"),
    (uniform(region("A", (0, 0, 0), (4, 4, 1), 0)), "", "Width must be"),
    (solver("BlobInitializer", "<Region/>"), "", "Center is missing"),
    (solver("DiffusionSolverFE", '<DiffusionField Name="u"/>'), "", "DiffusionData is missing"),
    (diffusing() + diffusing(kind="FlexibleDiffusionSolverFE"), "", "a name of its own"),
    (diffusing(edge("W", "Min")), "", "not X, Y or Z"),
    (diffusing(edge("X", "Mid")), "", "neither Min nor Max"),
    (diffusing().replace("Type=", 'Frequency="2" Type='), "", "Frequency"),
    (diffusing(data=tags(InitialConcentrationExpression="erf(x)")), "", "the function"),
    (solver("ReactionDiffusionSolverFE_OpenCL_Implicit", tags(DeltaT=0)), "", "above 0"),
    (diffusing(kind=STEADY), "", "no steady state"),
    (diffusing('<SecretionData><Uptake Type="A"/></SecretionData>', kind=STEADY), "", "RelativeUptakeRate"),
    (following(""), "", "no supported solver"),
    (diffusing() + following('PowerCoef="2"'), "", "PowerCoef"),
    (diffusing() + following('FormulaName="Odd"'), "", "the formula"),
    (plugin("Chemotaxis", tags(Algorithm="odd")), "", "Algorithm"),
    (plugin("ExternalPotential", tags(Algorithm="odd")), "", "Algorithm"),
    (plugin("Surface", tags(ScaleSurface=0)), "", "ScaleSurface"),
    (plugin("FocalPointPlasticity", tags(NeighborOrder=3)), "", "NeighborOrder above"),
    (
        plugin("Secretion", '<Field Name="u"><Secretion Type="A">1</Secretion></Field>'),
        "",
        "no explicit solver",
    ),
]


@pytest.mark.parametrize(("body", "potts", "cause"), IN_A_PROJECT, ids=[case[2] for case in IN_A_PROJECT])
def test_the_checks_of_a_project(tmp_path, body, potts, cause):
    assert cause in refusal(write(tmp_path, body, potts))


def test_a_lattice_too_large_to_search_is_still_checked_for_room():
    with pytest.warns(UserWarning, match="seem to fill the whole lattice"):
        load_model(tables((400, 400, 400), fluid={}, walls=[{"shape": "box"}]))
    with warnings.catch_warnings(action="error"):
        load_model(tables((400, 400, 400), fluid={}, walls=[{"shape": "tube", "radius": 4, "axis": "x"}]))
