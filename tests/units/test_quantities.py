"""Quantities in a model, against conversions worked by hand."""

import math
import random
import re
import subprocess
import sys
import tomllib
from pathlib import Path

import numpy as np
import pint
import pytest
import tifffile

from distcpm import InputError, ModelWarning, load_model
from distcpm.model import to_toml

pytestmark = pytest.mark.filterwarnings("error::distcpm.ModelWarning")


def load(changes=(), dim=3):
    """A site is 2 µm and an MCS 10 ms, so a pressure of 1 is 1e-3 / 200 / 0.01 = 0.5 mPa."""
    tables = {
        "units": {"length": "2 um", "time": "10 ms"},
        "lattice": {"shape": [30] * dim},
        "potts": {"contact_order": 1, "surface_order": 1},
        "fluid": {},
        "openings": [{"edge": "x_min", "flow_rate": 1}, {"edge": "x_max", "pressure": 0}],
        "types": {"a": {}},
        "bonds": [{"between": ["a", "y_min"], "on_rate": 1, "stiffness": 1}],
        "chemicals": {"c": {"diffusivity": 1, "sources": [{"shape": "box", "rate": 1}]}},
    }
    return load_model(tables, dict(changes))


def value(model, key):
    found = model.model_dump()
    for part in key.split("."):
        found = found[int(part) if part.isdigit() else part]
    return found


BY_HAND = [
    ("chemicals.c.diffusivity", "100 um^2/s", 0.25),
    ("openings.0.flow_rate", "5 µL/min", 5e9 / 60 * 0.01 / 8),
    ("fluid.viscosity", "1 mPa s", 200),
    ("fluid.viscosity", "4 cP", 800),
    ("steps", "20 h", 7_200_000),
    ("openings.1.pressure", "1 dyn/cm^2", 200),
    ("fluid.force", ["250 Pa/m", 0, "-0.5 Pa/mm"], (1, 0, -2)),
    ("bonds.0.bell_force", "1 pN", 500),
    ("bonds.0.stiffness", "1 pN/um", 1000),
    ("bonds.0.off_rate", "2 / s", 0.02),
    ("bonds.0.reach", "8 um", 4),
    ("temperature", "4e-21 J", 1),
    ("contact.a.a", "3e-6 mN/m", 2),  # on average 1.5 faces cover a unit of a sphere's area
    ("types.a.target_volume", "1 pL", 125),
    ("types.a.target_surface", "400 um^2", 150),
    ("types.a.lambda_volume", "1 mPa/um^3", 16),
    ("types.a.growth_rate", "80 um^3/s", 0.1),
    ("types.a.death_rate", "5 / s", 1 - math.exp(-0.05)),
    ("types.a.secretion.c", "1e-9 mol/m^2/s", 5e-3),
    ("types.a.chemotaxis.c", "1 mPa/nM", 2000),
    ("chemicals.c.initial", "10 nM", 0.01),
    ("chemicals.c.initial", "2 ug/mL", 2000),
    ("chemicals.c.initial_noise", "5 %", 0.05),
    ("chemicals.c.sources.0.rate", "8 amol/s", 10),
    ("parameters.k", "1e5 / (M s)", 1e-3),
    ("parameters.k", "3 Pa", 6000),
    ("parameters.k", "3 ng/mL/s", 0.03),
    ("parameters.k", "2 min", 12_000),
]


@pytest.mark.parametrize(("key", "text", "expected"), BY_HAND)
def test_a_quantity_becomes_a_lattice_number(key, text, expected):
    assert value(load({key: text}), key) == pytest.approx(expected, rel=1e-10)


@pytest.mark.parametrize(
    "unit",
    ["um^2/s", "µm²/s", "μm**2 / s", "µm²·s⁻¹", "um2 s-1", "um^2 s^-1", "micron^2 per second", "um2.s-1"],
)
def test_spellings(unit):
    assert load({"chemicals.c.diffusivity": f"100 {unit}"}).chemicals["c"].diffusivity == 0.25


@pytest.mark.parametrize("text", ["2×10⁻⁶ cm²/s", "2 x 10^-6 cm2/s", "0.2 × 10³ µm²/s"])
def test_a_power_of_ten_as_a_paper_prints_it(text):
    assert load({"chemicals.c.diffusivity": text}).chemicals["c"].diffusivity == 0.5


def test_settings_and_pint_quantities():
    model = load({"steps": pint.Quantity(2, "min"), "fluid.force": pint.Quantity([250, 0, 0], "Pa/m")})
    assert (model.steps, model.fluid.force) == (12_000, (1, 0, 0))
    assert load_model(model, ["output.every=3 s"]).output.every == 300


def test_a_2d_lattice_has_a_depth():
    changes = {"openings.0.flow_rate": "2 pL/s", "bonds.0.bell_force": "1 pN", "parameters.f": "1 pN"}
    deep = load(changes | {"units.depth": "50 um"}, dim=2)
    assert (deep.openings[0].flow_rate, deep.bonds[0].bell_force, deep.parameters["f"]) == (0.1, 20, 20)
    with pytest.warns(ModelWarning, match="units.depth"):
        assert "flow_rate = 2.5  # 0.00012 µL/min" in to_toml(load(changes, dim=2))
    assert load({"types.a.target_volume": "100 um^2"}, dim=2).types["a"].target_volume == 25


@pytest.mark.parametrize("given", [{"pressure": "1 Pa"}, {"force": "4 pN"}, {"energy": "8e-18 J"}])
def test_the_scale_of_force_may_be_given(given):
    changes = {f"units.{key}": text for key, text in given.items()} | {"fluid.viscosity": "1 Pa s"}
    assert load(changes).fluid.viscosity == 100


def test_expressions_keep_their_meaning():
    for rule in ("0.1 / age", "1e-3", "2 / min(age, 3)", "1 / c", "2 * k", "1 / `k`", "1/2", "1 / (k + 1)"):
        assert load({"parameters.k": 2, "types.a.death_rate": rule}).types["a"].death_rate == rule
    with pytest.warns(ModelWarning, match="is read as an expression"):
        assert load({"parameters.h": 2, "types.a.death_rate": "0.1 / h"}).types["a"].death_rate == "0.1 / h"
    assert load({"parameters.h": 2, "types.a.death_rate": "0.36 1/h"}).types["a"].death_rate == pytest.approx(
        1e-6
    )
    assert load({"chemicals.c.reaction": "-1 uM/s"}).chemicals["c"].reaction == "-0.01"


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"chemicals.c.diffusivity": "1 um/s"}, r"chemicals.c.diffusivity = .*wrong dimension.*µm²/s"),
        ({"types.a.target_volume": "1 um^2"}, "types.a.target_volume = .*wrong dimension"),
        ({"seed": "3 s"}, "seed = .*pure number"),
        ({"steps": "3 blinks"}, "steps = .*not a known unit"),
        ({"steps": "3 s^9^9^9"}, "not a known unit"),
        ({"steps": "1,5 s"}, "steps = .*a number and a unit"),
        ({"lattice": None}, "lattice.shape: needs 2 or 3"),
        ({"steps": "1e999 s"}, "finite"),
        ({"temperature": "37 degC"}, "temperature = .*not made of"),
        ({"output.every": "1 ms"}, "output.every = .*rounds to 0"),
        ({"units": None, "steps": "20 h"}, r"steps = .*\[units\]"),
        ({"units": None, "types.a.death_rate": "0.1 / h"}, r"death_rate = .*\[units\]"),
        ({"units.time": "1 um"}, "units.time = .*wrong dimension"),
        ({"units.length": 1}, "units.length = 1: .*a number and a unit"),
        ({"units.length": "0 um"}, "above 0"),
        ({"units.depth": "1 um"}, "units.depth = .*3D"),
        ({"units.force": "1 pN", "units.energy": "1 J"}, "excludes force"),
        ({"units.concentration": {"d": "1 nM"}}, "units.concentration.d: unknown chemical"),
        ({"units.concentration": "1 nM", "chemicals.c.initial": "1 ng/mL"}, "wrong dimension"),
        ({"fluid": None, "openings": [], "bonds.0.bell_force": "1 pN"}, "scale of force"),
        ({"openings.0.flow_rate": "5 uL/min * sin(t)"}, r"flow_rate = .*\[parameters\]"),
        ({"lattice.shape": ["1 m", 30, 30]}, 'shape.0. = "1 m" is 500000 in lattice units'),
        (
            {
                "chemicals.d": {"diffusivity": 1},
                "units.concentration": {"c": "1 nM", "d": "1 mM"},
                "parameters.k": "1 uM",
            },
            "parameters.k = .*several",
        ),
    ],
)
def test_what_is_refused(changes, message):
    with pytest.raises(InputError, match=message):
        load(changes)


def test_rough_numbers_are_warned_of():
    with pytest.warns(ModelWarning, match="rounded to 3"):
        assert load({"output.every": "26 ms"}).output.every == 3
    with pytest.warns(ModelWarning, match="freezes"):
        load({"contact.a.a": "0.03 mN/m"})
    with pytest.warns(ModelWarning, match="only one event"):
        load({"types.a.death_rate": "50 / s"})


def test_an_image_gets_its_true_size(tmp_path):
    file = str(tmp_path / "2 um.tif")
    sizes = {"resolution": (2, 2), "metadata": {"unit": "um", "spacing": 2, "axes": "ZYX"}}
    tifffile.imwrite(file, np.ones((5, 40, 80), np.uint8), imagej=True, **sizes)
    tables = {"units": {"length": "1 um", "time": "1 s"}, "lattice": {"shape": file}}
    assert load_model(tables).lattice.shape == (40, 20, 10)
    assert load_model(tables, {"lattice.shape": {"file": file, "scale": "250 nm"}}).lattice.shape == (
        20,
        10,
        5,
    )


def test_any_scale_prints_back_what_was_given_and_loads_the_same():
    chance = random.Random(1)
    for _ in range(20):
        site, step, size = (round(10 ** chance.uniform(-1, 1), 2) for _ in range(3))
        given = {"diffusivity": "µm²/s", "decay": "1/s", "initial": "nM", "flux.y_max": "nM µm/s"}
        changes = {f"chemicals.c.{key}": f"{size} {unit}" for key, unit in given.items()}
        changes["units"] = {"length": f"{site} um", "time": f"{step} s", "concentration": "5 nM"}
        model = load(changes, chance.choice([2, 3]))
        assert model.chemicals["c"].diffusivity == pytest.approx(size * step / site**2)
        text = to_toml(model)
        assert all(f"# {size:g} {unit}\n" in text for unit in given.values())
        assert load_model(tomllib.loads(text)) == model


def test_a_model_without_units_does_not_load_pint():
    code = "import sys, distcpm; distcpm.load_model('delta_notch'); print('pint' in sys.modules)"
    assert subprocess.check_output([sys.executable, "-c", code], text=True) == "False\n"


def test_the_manual_s_snippets_load():
    page = (Path(__file__).resolve().parents[2] / "docs/units.md").read_text(encoding="utf-8")
    first, second = map(tomllib.loads, re.findall(r"```toml\n(.*?)```", page, re.DOTALL))
    assert load_model(first).steps == 10_000
    assert load_model(first | second).parameters == {"consumption": 1e-4, "half_saturation": 2, "delay": 2500}
