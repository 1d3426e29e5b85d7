"""What a run with [units] shows, against Poiseuille's law in SI."""

import csv
import io
import sys
import tomllib

import numpy as np
import pytest
import tifffile

import distcpm
from distcpm import plots
from distcpm.cli import main
from distcpm.model.readers.voxels import voxel_of
from distcpm.output.export import export_run

CHANNEL = """
seed = 1
steps = "0.2 s"
units = { length = "2 um", time = "10 ms", concentration = "5 nM" }
lattice = { shape = ["120 um", "60 um"], periodic = [true, false] }
fluid = { method = "steady", viscosity = "2 mPa s", force = ["400 Pa/m", 0] }
types."tümör".frozen = true
chemicals.dye = { diffusivity = "100 um^2/s", initial = "20 nM" }
output.every = "0.1 s"
"""
PEAK = 400 * 60e-6**2 / (8 * 2e-3) * 1e6  # µm/s
WALL_SHEAR = 400 * 60e-6 / 2  # Pa
CELL = {"shape": "box", "type": "tümör", "min": ["20 um", "20 um"], "max": ["40 um", "30 um"]}


@pytest.fixture(scope="module")
def run(tmp_path_factory):
    """Resumed half way."""
    folder = tmp_path_factory.mktemp("units") / "run"
    distcpm.Simulation(tomllib.loads(CHANNEL)).run(folder, steps=10)
    return distcpm.Simulation.resume(folder).run(folder, steps=20)


def test_the_flow_stays_in_lattice_units_and_converts(run):
    flow, scale = run.flow(), run.model.scale
    assert flow["velocity"].max() == pytest.approx(PEAK * 0.01 / 2, rel=0.01)
    assert flow["velocity"].max() * scale.unit("speed").factor == pytest.approx(PEAK, rel=0.01)
    assert flow["wall_shear"].max() * scale.unit("pressure").factor == pytest.approx(WALL_SHEAR, rel=0.03)


def test_paraview(run):
    reader = pytest.importorskip("vtkmodules.vtkIOHDF").vtkHDFReader()
    reader.SetFileName(str(run.folder / "run.vtkhdf"))
    reader.UpdateInformation()
    information = reader.GetOutputInformation(0)
    assert information.Get(reader.GetExecutive().TIME_STEPS()) == pytest.approx((0, 0.1, 0.2))
    reader.UpdateTimeStep(0.2)
    image = reader.GetOutputDataObject(0)
    assert image.GetBounds() == (0, 120, 0, 60, 0, 0)
    for name, highest in {
        "velocity (um per s)": PEAK,
        "wall_shear (Pa)": WALL_SHEAR,
        "dye (5 nM)": 4,
    }.items():
        assert image.GetCellData().GetArray(name).GetRange()[1] == pytest.approx(highest, rel=0.03)


def test_exports(run, tmp_path):
    export_run(run, tmp_path)
    with tifffile.TiffFile(tmp_path / "velocity_x_step20.tif") as tiff:
        assert tiff.asarray().max() == pytest.approx(PEAK, rel=0.01)
        assert voxel_of(tiff).sizes == {"x": 2, "y": 2, "z": 2}
    assert tifffile.imread(tmp_path / "concentration_dye_step20.tif") == pytest.approx(20)
    *_, last = csv.DictReader((tmp_path / "ledger.csv").read_text(encoding="utf-8").splitlines())
    assert (float(last["time (s)"]), last["unit"]) == (0.2, "nM µm³")
    assert float(last["total"]) == pytest.approx(20 * 120 * 60 * 2)


def test_plots(run):
    ax = plots.plot_flow_profile(run).axes[0]
    assert (ax.get_xlabel(), ax.get_xlim()) == ("y (µm)", (0, 60))
    places, speeds = ax.lines[-1].get_data()
    assert speeds == pytest.approx(4 * PEAK * places / 60 * (1 - places / 60), abs=0.02 * PEAK)
    ax = plots.plot_wall_shear(run).axes[0]
    assert ax.child_axes[0].get_ylabel() == "wall shear stress (Pa)"
    assert ax.images[-1].get_array().max() == pytest.approx(WALL_SHEAR, rel=0.03)
    assert tuple(ax.images[-1].get_extent()) == (0, 120, 0, 60)
    ax = plots.plot_profile(run).axes[0]
    assert ax.lines[0].get_ydata() == pytest.approx(20)
    ax = plots.plot_totals(run, "dye").axes[0]
    assert (ax.get_xlabel(), ax.lines[0].get_xdata()[-1]) == ("time (s)", pytest.approx(0.2))


def test_tables_of_added_cells(tmp_path):
    sim = distcpm.Simulation(tomllib.loads(CHANNEL))
    sim.add_cells([CELL])
    run = sim.run(tmp_path / "run", steps=10)
    tracks = run.tracks()
    last = tracks.iloc[-1]
    assert (last["x"], last["y"], last["volume"], last["time"]) == (30, 25, 200, pytest.approx(0.1))
    assert tracks.attrs["units"].items() >= {"x": "µm", "volume": "µm²", "fluid_force_x": "pN"}.items()
    # 0.5 mPa on 2 µm x 2 µm
    assert last["fluid_force_x"] == pytest.approx(run[-1].cells["fluid_force"][0, 0] * 0.002) != 0
    assert run.tracks(lattice_units=True).iloc[-1]["x"] == run[-1].cells["position"][0, 0] == 15
    export_run(run, tmp_path)
    (row,) = csv.DictReader((tmp_path / "cells_step10.csv").read_text(encoding="utf-8").splitlines())
    assert float(row["position_x (µm)"]) == 30
    again = distcpm.Simulation(tomllib.loads(CHANNEL) | {"cells": [{"file": tmp_path / "cells_step10.tif"}]})
    assert np.array_equal(again.frame().ids, run[-1].ids)


def test_check_prints_a_model_even_in_ascii(run, tmp_path, monkeypatch):
    (tmp_path / "model.toml").write_text(CHANNEL, encoding="utf-8")
    monkeypatch.setattr(sys, "stdout", io.TextIOWrapper(printed := io.BytesIO(), "ascii"))
    assert main(["check", str(tmp_path / "model.toml")]) == 0
    text = printed.getvalue().decode()
    assert distcpm.load_model(tomllib.loads(text)) == run.model
    assert "diffusivity = 0.25  # 100 um^2/s" in text
    for name, expected in {
        "Peclet number of 'dye'": PEAK * 60 / 100,
        "Reynolds number": PEAK * 60e-9 / 2e-3,
    }.items():
        assert float(text.split(f"{name}: ")[1].split()[0].rstrip(",")) == pytest.approx(expected, rel=0.01)
