"""Chemicals inside cells, on the lattice's sites, and in a steady flow."""

from pathlib import Path

import numpy as np
import pytest

import distcpm
from distcpm import plots
from tests.brute_force import assert_closed, assert_same_frames
from tests.models import box, perfusion, simulate, sphere

REFERENCES = Path(__file__).parents[3] / "shared/compucell3d/references"
HOMES = pytest.mark.parametrize("home", [{"fluid": {"particle_volume": 16}}, {}], ids=["particles", "sites"])
ENDS = [{"edge": "x_min", "speed": 200, "concentration": {"c": 1}}, {"edge": "x_max", "pressure": 0}]


@HOMES
@pytest.mark.parametrize("pace", [20, 1e5])
def test_layers_of_tissue_and_medium_conduct_in_series(home, pace):
    model = box(
        [60, 24],
        [False, True],
        types={"a": {"frozen": True, "diffusivity": {"c": pace / 4}}},
        cells=[{"shape": "grid", "edge": 6, "type": "a", "min": [36, 0]}],
        chemicals={"c": {"diffusivity": pace, "boundary": {"x_min": 1, "x_max": 0}}},
        **home,
    )
    frame = simulate(model, 900 if pace < 100 else 5).frame()
    assert frame.cells["c"][frame.cells["type"] == "a"].mean() == pytest.approx(48 / (36 + 96), rel=0.03)
    assert_closed(frame)


def test_what_is_in_cells_survives_growth_division_death_and_a_change_of_type():
    types = {
        "a": {
            "diffusivity": {"c": 40},  # enough to make up for the dilution by growth
            "growth_rate": 1,
            "division_volume": 70,
            "death_rate": 0.004,
            "becomes": {"b": 0.003, "gone": 0.003},
        },
        "b": {},
        "gone": {"diffusivity": {"c": 0.5}, "target_volume": 0},
    }
    model = box(
        [70, 70],
        fluid={"particle_volume": 16},
        types=types,
        cells=[sphere("a", [x, 35], 4) for x in (20, 35, 50)],
    )
    frame = simulate(model | {"chemicals": {"c": {"diffusivity": 40, "initial": 1}}}, 180).frame()
    assert_closed(frame)
    types, values = frame.cells["type"], frame.cells["c"]
    assert {"a", "b"} <= set(types) and not values[types == "b"][:-1].any()
    assert np.median(values[types == "a"]) == pytest.approx(np.median(values[types == "fluid"]), rel=0.15)


@pytest.mark.skipif(not REFERENCES.is_dir(), reason="needs CompuCell3D's references in ../shared")
@pytest.mark.parametrize("name", ["1", "bc_secr", "bc_secr_3D"])
def test_fields_match_compucell3ds(name):
    *places, values = np.loadtxt(
        REFERENCES / f"DiffusionSolverFE_{name}/reference_output/model.output.FGF.csv",
        delimiter=",",
        skiprows=1,
    ).T
    shape = [20] * 3 if name.endswith("3D") else [56, 56]
    model = box(
        shape, [False, False, True][: len(shape)], chemicals={"FGF": {"diffusivity": 1.05, "decay": 0.005}}
    )
    if name != "1":
        edges = {
            "boundary": {"x_min": 10, "x_max": 5},
            "flux": {"y_min": -1, "y_max": 0.5},
            "boundary_rule": "beyond",
        }
        model["chemicals"]["FGF"] = {"diffusivity": 0.1, "decay": 1e-5, **edges}
        model["types"] = {"a": {"frozen": True, "reaction": {"FGF": "0.1 - 9e-5 * FGF"}}}
        model["cells"] = [
            {"shape": "box", "type": "a", "min": [n // 2 for n in shape], "max": [n // 2 + 3 for n in shape]}
        ]
    else:
        *at, amount = np.loadtxt(REFERENCES / "DiffusionSolverFE_1/Simulation/diffusion_2D.pulse.txt")
        model["chemicals"]["FGF"]["sources"] = [{"shape": "point", "at": at[:2], "concentration": amount}]
    frame = simulate(model, 501).frame()
    np.testing.assert_allclose(
        frame.field("FGF")[tuple(np.array(places[: len(shape)], int))], values, atol=0.002 * values.max()
    )
    assert_closed(frame)


@pytest.mark.parametrize(("sensitivity", "least", "most"), [(20, 8, 45), (0, -4, 4), (-20, -45, -8)])
def test_without_fluid_a_cell_follows_a_gradient(sensitivity, least, most):
    model = box(
        [100, 40],
        temperature=3,
        types={"a": {"chemotaxis": {"c": sensitivity}}},
        contact={"a": {"medium": 1}},
    )
    model |= {
        "cells": [sphere("a", [50, 20], 5)],
        "chemicals": {"c": {"diffusivity": 0, "initial": "x / 20"}},
    }
    assert least < simulate(model, 150).cells()["position"][0, 0] - 50 < most


@pytest.mark.parametrize("is_permeable", [False, True])
def test_a_steady_flow_keeps_a_uniform_field_round_cells_that_grow_and_stay_put(is_permeable):
    cell = {"growth_rate": 0.3, "division_volume": 120, "diffusivity": {"c": 300} if is_permeable else {}}
    model = box(
        [80, 40],
        fluid={"method": "steady"},
        openings=ENDS,
        types={"a": cell},
        cells=[sphere("a", [30, 20], 5)],
    )
    simulation = simulate(model | {"chemicals": {"c": {"diffusivity": 1000, "initial": 1}}}, 200)
    frame, flow = simulation.frame(), simulation.flow()
    is_fluid = frame.types == frame.type_names.index("fluid")
    np.testing.assert_allclose(frame.field("c"), is_fluid | is_permeable, atol=0.005)
    assert frame.ledger["c"]["inflow"] == pytest.approx(200 * 40 * 200)
    assert_closed(frame)
    assert len(frame.cells["id"]) == 2 and abs(frame.cells["position"][:, 0].mean() - 30) < 3
    assert frame.cells["fluid_force"][:, 0].min() > 0 < frame.cells["shear_stress"].min()
    assert (
        flow["velocity"][60, :, 0].mean() == pytest.approx(200, rel=0.02)
        and not flow["velocity"][~is_fluid].any()
    )


def test_a_steady_flow_gives_a_frozen_cell_the_stresses_of_the_other_method():
    def cell(method):
        model = box(
            [60, 30],
            [True, False],
            fluid={"method": method, "force": [0.05, 0], "grid_spacing": 2},
            types={"a": {"frozen": True}},
        )
        return simulate(model | {"cells": [sphere("a", [30, 8], 6)]}).cells()

    for column in ("fluid_force", "shear_stress"):
        np.testing.assert_array_equal(cell("steady")[column][0], cell("particles")[column][0])


def test_a_steady_flow_follows_a_washout():
    inlet = ENDS[0] | {"speed": "200 * (1 + (t > 3))", "concentration": {"c": "t < 6"}}
    model = box(
        [60, 20], fluid={"method": "steady"}, openings=[inlet, ENDS[1]], chemicals={"c": {"diffusivity": 500}}
    )
    ledger = simulate(model, 14).frame().ledger["c"]
    assert ledger["inflow"] == pytest.approx(20 * 200 * 9) and ledger["total"] < 1e-3


def test_tissue_that_blocks_a_pumped_channel_stops_the_run_with_the_cause():
    model = box(
        [60, 16],
        fluid={"method": "steady"},
        openings=[ENDS[0] | {"concentration": {}}, ENDS[1]],
        types={"a": {"growth_rate": 3}},
    )
    with pytest.raises(distcpm.RunError, match=r"At step \d+: the flow rate of openings"):
        simulate(model | {"cells": [sphere("a", [30, 8], 4)]}, 300)


def test_check_suggests_the_steady_method_and_warns_of_its_own_limit():
    model = box([60, 30], fluid={}, openings=ENDS, chemicals={"c": {"diffusivity": 0.1}})
    with pytest.warns(distcpm.ModelWarning, match='fluid.method = "steady"'):
        distcpm.Simulation(model)
    with pytest.warns(distcpm.ModelWarning, match="small for a steady flow"):
        distcpm.Simulation(model | {"fluid": {"method": "steady"}})


@pytest.mark.filterwarnings("ignore:At step")
@pytest.mark.parametrize("method", ["particles", "steady", None])
def test_a_perfusion_with_everything_resumes_and_draws(method, tmp_path):
    unbroken = simulate(perfusion([48, 26], method))
    run = unbroken.run(tmp_path, steps=23)
    resumed = distcpm.Simulation.resume(tmp_path)
    for simulation in (unbroken, resumed):
        simulation.advance(30)
    assert_same_frames(unbroken.frame(), resumed.frame())
    assert_closed(resumed.frame())
    assert not np.ma.getmaskarray(plots.plot_concentration(run, "oxygen").axes[0].images[-1].get_array())[
        1:
    ].all()
    assert plots.plot_summary(run).subfigs
