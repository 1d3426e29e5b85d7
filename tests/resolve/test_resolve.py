import numpy as np
import pytest
from scipy import ndimage

import distcpm
from distcpm.fluid.forecast import forecast
from distcpm.model import example_names
from distcpm.resolve import (
    advice,
    advice_on_flow,
    describe_flow,
    estimate,
    require_feasible,
    resolve,
    typical_radii,
)
from tests.models import box, simulate, sphere

TUBE = box([60, 38, 38], [True, False, False], walls=[{"shape": "tube", "axis": "x", "radius": 18}])
NECK = box([120, 40], [True, False], walls=[{"shape": "box", "min": [60, 9], "max": [70, 40]}])
NO_WAY = box(
    [160, 70],
    [True, False],
    walls=[
        {"shape": "box", "min": [0, 30], "max": [60, 70]},
        {"shape": "box", "min": [100, 0], "max": [160, 40]},
    ],
)
MEMBRANE = box([60, 30, 30], True, walls=[{"shape": "box", "min": [17, 0, 0], "max": [18, 30, 30]}])
CELL = box([60, 40], types={"a": {}}, cells=[sphere("a", [30, 20], 6)])


def resolved(model, **fluid):
    return resolve(distcpm.load_model({**model, "fluid": fluid}))


def all_advice(model):
    on_flow = (
        advice_on_flow(model, forecast(model), typical_radii(model))
        if model.fluid and model.fluid.viscosity
        else []
    )
    return [*advice(model), *on_flow]


def test_given_values_stay_and_the_rest_are_filled_in_once():
    given = {**TUBE, "types": {"a": {}, "b": {}}, "contact": {"a": {"fluid": 0.0}}}
    model = resolved(given, lambda_volume=0.9)
    assert (model.fluid.lambda_volume, model.contact_energy("a", "fluid")) == (0.9, 0)
    assert model.contact_energy("b", "fluid") == 3 * model.contact_energy("fluid", "fluid") > 0
    assert [key for key, value in model.fluid if value is None] == ["lambda_viscosity"]
    assert resolve(distcpm.load_model(model.model_dump())) == model


@pytest.mark.parametrize(
    ("model", "force", "peak"),
    [
        (TUBE, [0.2, 0, 0], 0.2 * 18**2 / 800),
        (box([200, 30], [False, True]), [0, -0.002], 0.002 * 200**2 / 1600),
    ],
)
def test_the_forecast_matches_poiseuille(model, force, peak):
    assert forecast(resolved(model, force=force)).peak_speed == pytest.approx(peak, rel=0.03)


@pytest.mark.parametrize(
    ("model", "fluid", "complaint"),
    [
        (TUBE, {"force": [1, 0, 0]}, "Lower fluid.force to 0.25"),
        (TUBE, {"force": [0.33, 0, 0]}, "Above 0.13 particles lag"),
        (NECK, {"force": [0.02, 0], "particle_volume": 25}, "under 2.5 particle widths, here 12.5 sites"),
        (NECK, {"force": [0.02, 0], "particle_volume": 16}, "gap of about 9 sites near [6"),
        (NO_WAY, {"force": [0.1, 0], "particle_volume": 16}, "no path"),
        (MEMBRANE, {"force": [0.1, 0, 0]}, "no path"),
        (box([40, 40]), {"force": [0.1, 0]}, "no path"),
        (CELL, {"viscosity": 2}, "feel a viscosity of roughly 36"),
        ({**CELL, "types": {"a": {"force": [1, 0]}}}, {"grid_spacing": 5}, "Set fluid.grid_spacing to 3"),
        (TUBE, {"particle_volume": 10}, "tested from 27 to 270"),
        ({**TUBE, "temperature": 0}, {"force": [0.1, 0, 0]}, "temperature above 0"),
        (box([40, 10], [True, False]), {"force": [0.1, 0]}, "gap of about 10 sites"),
        (box([40, 40], True), {"force": [0.1, 0]}, "no wall or closed edge"),
        ({"lattice": {"shape": [40, 40], "edge_velocity": {"y_max": [0.5, 0]}}}, {}, "slides at 0.5"),
    ],
)
def test_settings_out_of_range_get_advice(model, fluid, complaint):
    assert [complaint in message for message in all_advice(resolved(model, **fluid))] == [True]


@pytest.mark.parametrize("name", example_names())
def test_the_examples_need_no_advice(name):
    assert all_advice(resolve(distcpm.load_model(name))) == []


def test_a_lattice_too_large_to_paint_gets_a_forecast_from_a_sample():
    model = resolved(box([1000, 600, 400], [True, False, True]), force=[1e-4, 0, 0])
    assert forecast(model).peak_speed == pytest.approx(1e-4 * 600**2 / 1600, rel=0.02)


def test_the_forecast_is_the_peak_that_a_run_reaches_in_a_porous_image(tmp_path):
    noise = ndimage.gaussian_filter(np.random.default_rng(4).normal(size=(160, 120)), 9, mode="wrap")
    np.save(tmp_path / "rock.npy", noise > np.quantile(noise, 0.75))
    walls = [{"shape": "mask", "file": str(tmp_path / "rock.npy")}]
    simulation = simulate(
        box([160, 120], True, walls=walls, fluid={"particle_volume": 16, "force": [0.1, 0]}), 200
    )
    peaks = []
    for _ in range(10):
        before = simulation.cells()["position"]
        simulation.advance(60)
        peaks.append(np.linalg.norm(simulation.cells()["position"] - before, axis=1).max() / 60)
    assert forecast(simulation.model).peak_speed == pytest.approx(np.median(peaks), rel=0.15)


def test_check_says_which_viscosity_cells_feel():
    model = resolve(distcpm.load_model("adherent_cell", ["fluid.viscosity=20000"]))
    flow, cells, stretch = describe_flow(model, forecast(model), typical_radii(model))
    assert "shear rate up to 0.0024" in flow
    assert "pulled at viscosity 20000" in cells and "roughly 48" in cells
    assert "no more than at viscosity 500" in stretch


def test_cells_in_a_fluid_stick_to_each_other_unless_the_model_says_otherwise():
    given = {
        **TUBE,
        "types": {"a": {}, "b": {}},
        "contact": {"a": {"fluid": 1.0, "a": 0}, "b": {"fluid": 2.0}},
    }
    assert [resolved(given).contact_energy(*pair) for pair in ("aa", "ab", "bb")] == [0, 1.5, 2]


def test_what_cannot_run_is_refused_with_its_estimate():
    with pytest.raises(distcpm.InputError, match=r"needs about [\d,.]+ GiB"):
        require_feasible(resolved(box([16000] * 3)), 1, 1)


def test_a_thousand_cubed_fits_on_a_cluster():
    model = resolved(box([1000] * 3, potts={"max_ranks": 256}))
    assert estimate(model, 256).usable_ranks >= 256
    assert estimate(model, 256).bytes_per_rank < 1e9


@pytest.mark.parametrize(("length", "warned"), [(100, False), (1000, True)])
def test_a_stiff_cell_that_a_force_pushes_through_thick_layers_gets_advice(length, warned):
    model = box(
        [length, 40], True, temperature=4, types={"a": {"force": [0.3, 0]}}, cells=[sphere("a", [20, 20], 10)]
    )
    assert ["off by a third" in message for message in advice(resolve(distcpm.load_model(model)))] == [
        True
    ] * warned
