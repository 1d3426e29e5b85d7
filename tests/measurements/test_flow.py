"""The mean velocity, pressure and stresses, against exact solutions."""

import h5py
import numpy as np
import pytest
import tifffile
from hypothesis import given, settings
from hypothesis import strategies as st

import distcpm
from distcpm import plots
from distcpm.output.export import export_run
from tests.models import box, simulate, sphere

UNSETTLED = {"particle_volume": 16, "equilibration_steps": 0}


def ends(inlet, axis="x", pressure=0):
    return [{"edge": f"{axis}_min", **inlet}, {"edge": f"{axis}_max", "pressure": pressure}]


@settings(max_examples=12, deadline=None, derandomize=True, database=None)
@given(
    low=st.integers(0, 5),
    width=st.integers(24, 40),
    length=st.integers(20, 70),
    axes=st.sampled_from([(0, 1), (1, 0), (0, 2, 1), (2, 1, 0), (1, 0, 2)]),
    pumped=st.booleans(),
    sign=st.sampled_from([1, -1]),
)
def test_a_slit_has_poiseuilles_fields_whichever_way_it_lies(low, width, length, axes, pumped, sign):
    def ordered(*values):
        return [values[axes.index(axis)] for axis in range(len(axes))]

    gap = {"shape": "box", "min": ordered(0, low, 0), "max": ordered(length, low + width, 9), "invert": True}
    speed, gradient = sign * 0.04, sign * 12 * 200 * 0.04 / width**2
    inlet = {"speed": speed} if pumped else {"pressure": 1000 + gradient * length}
    model = box(ordered(length, 45, 9), ordered(False, False, True), walls=[gap], fluid=UNSETTLED)
    flow = simulate(model | {"openings": ends(inlet, "xyz"[axes[0]], 1000)}).flow()
    velocity, pressure, shear = (
        np.moveaxis(flow[name], axes, range(len(axes))).reshape(
            length, 45, -1, *flow[name].shape[len(axes) :]
        )[:, :, 0]
        for name in flow
    )
    heights = (np.arange(45) + 0.5 - low) / width
    expected = np.zeros(velocity.shape)
    expected[..., axes[0]] = 6 * speed * np.maximum(heights * (1 - heights), 0)
    np.testing.assert_allclose(velocity, expected, atol=0.0006)
    drop = gradient * (length - 0.5 - np.arange(length))[:, None] * np.ones(width)
    np.testing.assert_allclose(
        pressure[:, low : low + width] - 1000, drop, atol=0.01 * abs(gradient) * length
    )
    np.testing.assert_allclose(shear[:, [low, low + width - 1]], abs(gradient) * width / 2, rtol=0.01)
    assert np.count_nonzero(shear) == 2 * length


def test_a_force_leaves_no_pressure_and_a_sliding_wall_feels_the_shear():
    model = box([40, 30], [True, False], fluid=UNSETTLED | {"force": [0.05, 0]})
    model["lattice"]["edge_velocity"] = {"y_max": [0.06, 0]}
    flow = simulate(model).flow()
    np.testing.assert_allclose(flow["pressure"], 0, atol=0.002)
    np.testing.assert_allclose(flow["wall_shear"][:, [0, -1]], [[0.75 + 0.4, 0.75 - 0.4]] * 40, rtol=0.005)


def test_the_mean_covers_every_step_whatever_the_frames(tmp_path):
    model = box(
        [50, 30],
        fluid=UNSETTLED,
        openings=ends({"flow_rate": "1 + t / 200 * (t > 130)"}),
        output={"every": 100},
    )
    simulation = simulate(model, 30)
    run = simulation.run(tmp_path, steps=250)
    assert run.steps == [30, 100, 200, 250]
    for start, stop in ((30, 250), (100, 200), (30, 100), (200, 250)):
        times = np.arange(start, stop) + 0.5
        rates = run.flow(start, stop)["velocity"][..., 0].sum(axis=1)
        assert rates == pytest.approx(np.mean(1 + times / 200 * (times > 130)), rel=0.005)
    with pytest.raises(distcpm.InputError, match="start < stop"):
        run.flow(200, 100)
    with pytest.raises(distcpm.InputError, match="no frame at step 150"):
        run.flow(150, 200)


def test_the_flow_is_in_paraview_plots_and_exports_beside_a_chemical_of_its_name(tmp_path):
    chemicals = {"pressure": {"diffusivity": 0, "initial": 7}}
    run = simulate(box([40, 24], fluid=UNSETTLED, openings=ends({"speed": 0.03}), chemicals=chemicals)).run(
        tmp_path, 10
    )
    frame = run[-1]
    with h5py.File(tmp_path / "run.vtkhdf") as index:
        sites = index["VTKHDF/CellData"]
        np.testing.assert_array_equal(sites["velocity"][1].swapaxes(0, 1)[..., :2], frame.flow("velocity"))
        np.testing.assert_array_equal(sites["flow pressure"][1].T, frame.flow("pressure"))
        np.testing.assert_array_equal(sites["pressure"][1].T, frame.field("pressure"))
    export_run(run, formats="tiff")
    np.testing.assert_array_equal(
        tifffile.imread(tmp_path / "export/wall_shear_step10.tif").T, frame.flow("wall_shear")
    )
    heights, speeds = plots.plot_flow_profile(run).axes[0].lines[-1].get_data()
    assert heights[[0, -1]].tolist() == [0, 24] and np.abs(speeds[[0, -1]]).max() < 0.01 * speeds.max()
    assert plots.plot_pressure(run).axes[0].images[-1].get_array().max() == pytest.approx(
        frame.flow("pressure").max()
    )


@pytest.mark.parametrize(
    ("tables", "words"),
    [
        ({"fluid": {"lambda_viscosity": 10}}, "viscosity"),
        ({"fluid": {}, "output": {"flow": False}}, "output.flow"),
        ({}, "fluid"),
    ],
)
def test_a_run_without_a_mean_flow_says_why(tables, words, tmp_path):
    with pytest.raises(distcpm.InputError, match=words):
        simulate(box([30, 30], **tables)).run(tmp_path, 2).flow()


@pytest.mark.parametrize("dim", [2, 3])
def test_frozen_cells_bear_all_of_the_force_and_the_larger_more(dim):
    cells = [sphere("post", [1, 16, 16][:dim], 8), sphere("post", [33, 0, 0][:dim], 4)]
    model = box([64, 32, 32][:dim], True, fluid=UNSETTLED | {"force": [0.01, 0.02, 0][:dim]}, cells=cells)
    forces = simulate(model | {"types": {"post": {"frozen": True}}}).cells()["fluid_force"][:2]
    np.testing.assert_allclose(
        forces.sum(axis=0), np.multiply([0.01, 0.02, 0][:dim], 64 * 32 ** (dim - 1)), rtol=0.002, atol=0.5
    )
    assert forces[0, 0] > 1.3 * forces[1, 0] > 0


def test_the_force_on_a_cell_that_lies_on_a_wall_does_not_depend_on_the_level_of_pressure():
    def force(length):
        model = box(
            [length, 30], fluid=UNSETTLED, openings=ends({"speed": 0.03}), types={"a": {"frozen": True}}
        )
        return simulate(model | {"cells": [sphere("a", [40, 0], 7)]}).cells()["fluid_force"][0]

    np.testing.assert_allclose(force(420), force(84), atol=0.02 * force(84)[0])


def test_a_free_disc_in_shear_bears_no_force_and_the_exact_shear_stress():
    cells = distcpm.Simulation(distcpm.load_model("sheared_cell"))
    cells.advance(400)
    model, found = cells.model, cells.cells()
    rate = 2 * abs(model.lattice.edge_velocity["y_max"][0]) / model.lattice.shape[1]
    assert not found["fluid_force"].any()
    assert found["shear_stress"][0] == pytest.approx(4 / np.pi * model.fluid.viscosity * rate, rel=0.2)


def test_the_fluid_balances_a_pull():
    model = box(
        [60, 40],
        [True, False],
        fluid=UNSETTLED,
        types={"a": {"force": [0.3, 0]}},
        cells=[sphere("a", [30, 20], 6)],
    )
    cells = simulate(model, 30).cells()
    np.testing.assert_allclose(cells["fluid_force"][0], [-0.3 * cells["target_volume"][0], 0], rtol=1e-6)
