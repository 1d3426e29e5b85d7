"""Units as a lab writes them, and the same quantity in a key and in [parameters]."""

import math
import random
import re

import numpy as np
import pint
import pytest

from distcpm import InputError, ModelWarning, load_model
from distcpm.model.schema.expressions import parse
from distcpm.model.units import spellings
from distcpm.model.units.quantities import read
from distcpm.output.inputs import restore_model
from tests.units.test_quantities import load, value

pytestmark = pytest.mark.filterwarnings("error::distcpm.ModelWarning")

# In SI, worked by hand: the size, a unit of the same dimension, and the spellings.
SPELLINGS = [
    (1e-3, "Pa s", "cP, cp, CP, centipoise, mPa s, mPa.s, mPas, mPa·s"),
    (1e-6, "m^2/s", "cSt, cst, mm2/s, square mm per second"),
    (133.322, "Pa", "mmHg, mm Hg, mmhg, torr, Torr"),
    (9.80665, "Pa", "mmH2O, mm H2O, mm H₂O"),
    (98.0665, "Pa", "cmH2O, cm H2O, cm h2o"),
    (0.1, "Pa", "dyn/cm2, dynes/cm², dyne cm-2, dyn per cm2, ubar"),
    (1 / 60, "Hz", "rpm, RPM, bpm, cycles/min, beats per minute, rev/min, cells/min, min-1, 1/mins"),
    (1, "Hz", "fps, hz, rps, rad/s, frames/sec, s⁻¹"),
    (3600, "s", "h, hr, hrs, Hr, hour, Hours"),
    (86400, "s", "d, day, days"),
    (1e-3, "s", "ms, msec, msecs, milliseconds"),
    (1e-9, "m^3", "uL, ul, µL, μl, mcL, microlitres, mm3, cubic mm"),
    (1e-6, "m^3", "cc, mL, ml, mls, cm³"),
    (1e-12, "m^2", "um2, µm², sq um, microns^2, micrometres squared"),
    (1, "mol/m^3", "mM, mmol/L, millimolar, umoles/ml"),
    (1e-3, "m^3/mol/s", "M-1s-1, M⁻¹s⁻¹, M^-1 s^-1, 1/(M s), 1/M/s, per M per s"),
    (1e-18, "mol/s", "amol/cell/s, amol per cell per second, amol cell-1 s-1, amol/(cell s)"),
    (1 / 6.02214e23, "mol/s", "molecules/cell/s, molecule/s"),
    (1, "kg/mol", "kDa, kD, kilodaltons"),
    (1e-3, "kg/m^3", "ug/mL, mcg/ml, mg/L"),
]


@pytest.mark.parametrize(("size", "unit", "written"), SPELLINGS)
def test_spellings(size, unit, written):
    for spelling in written.split(", "):
        quantity = read(f"1 {spelling}")
        assert quantity.value == pytest.approx(size, rel=1e-5, abs=0), spelling
        assert quantity.powers == read(f"1 {unit}").powers, spelling


def test_each_listed_name_is_read_and_is_made_of_the_base_units():
    for word in [*spellings._SYMBOLS, *spellings._WORDS]:
        assert 0 < read(f"1 {word}").value < math.inf, word


@pytest.mark.parametrize(
    ("text", "remedy"),
    [
        ("1 cps", "cP"),
        ("100 U/mL", "activity"),
        ("100 IU/ml", "activity"),
        ("300 x g", "gravity"),
        ("300 × g", "gravity"),
        ("300 mOsm", "particles"),
        ("1 % w/v", "mixture"),
        ("5 kT", "temperature"),
        ("1 doublings/day", "0.693"),
        ("1 nmol/min/10^6 cells", "number of cells"),
        ("1 ML", '"mL"'),
        ("1 Ms", '"ms"'),
        ("1 mpa", '"mPa" or "MPa"'),
        *((f"1 {word}", "not a known unit") for word in ("cup", "a", "c", "mil", "pt", "Nm", "gr", "t")),
    ],
)
def test_what_pint_would_misread_is_refused(text, remedy):
    with pytest.raises(InputError, match=f"parameters.k = .*{re.escape(remedy)}"):
        load({"parameters.k": text})


@pytest.mark.parametrize("dim", [2, 3])
@pytest.mark.parametrize(
    ("key", "text", "expected"),
    [
        ("steps", "100 mcs", 100),
        ("steps", "100 MCS", 100),
        ("output.every", "20 steps", 20),
        ("bonds.0.reach", "4 px", 4),
        ("types.a.target_volume", "25 pixels", 25),
        ("types.a.target_volume", "25 voxels", 25),
        ("types.a.growth_rate", "3 sites/s", 0.03),
        ("types.a.death_rate", "0.05 / MCS", 0.05),
        ("chemicals.c.diffusivity", "0.1 px^2/MCS", 0.1),
        ("chemicals.c.diffusivity", "2 um^2/step", 0.5),
        ("chemicals.c.diffusivity", "30 sites^2/s", 0.3),
    ],
)
def test_the_lattice_s_own_units(dim, key, text, expected):
    assert value(load({key: text}, dim), key) == pytest.approx(expected)
    assert load({"parameters.k": text}, dim).parameters["k"] == pytest.approx(expected)


def test_pixels_beside_an_image(tmp_path):
    np.save(file := str(tmp_path / "mask.npy"), np.eye(40))
    units = {"length": "1 um/site", "time": "1 s/MCS"}
    model = {"units": units, "lattice": {"shape": {"file": file, "scale": "0.5 um/px"}}}
    assert load_model(model).lattice.shape == (20, 20)
    with pytest.raises(InputError, match="an image's pixels"):
        load_model(model, {"walls": [{"shape": "sphere", "radius": "3 px"}]})


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"units.concentration": "1 mmHg"}, "solubility"),
        ({"chemicals.c.initial": "21 %"}, "solubility"),
        ({"chemicals.c.initial": "5 mm"}, "mm is a length, and mM a concentration"),
        ({"bonds.0.reach": "5 uM"}, "um is a length"),
        ({"types.a.target_surface": "20 px^2"}, "pairs of neighbours"),
        ({"units.length": "1e-30 m", "parameters.k": "1 uL^9"}, "too high"),
        ({"units.length": "1 px"}, "wrong dimension"),
        ({"units.concentration": "1 nM", "parameters.k": "1 pg/s"}, "counts grams, but no chemical does"),
        ({"units.concentration": "1 ng/mL", "parameters.k": "1 nM"}, "counts moles, but no chemical does"),
    ],
)
def test_a_refusal_names_the_cause(changes, message):
    with pytest.raises(InputError, match=message):
        load(changes)


IN_KEYS = {
    "types.a.target_volume": ["0.5 pL"],
    "types.a.target_surface": ["300 um^2"],
    "types.a.lambda_volume": ["1 mPa/um^3"],
    "types.a.lambda_surface": ["0.01 pN/um^3"],
    "types.a.growth_rate": ["80 um^3/h"],
    "types.a.death_rate": ["0.3 / s", "0.05 / MCS"],
    "types.a.secretion.c": ["1e-9 mol/m^2/s"],
    "types.a.secretion.m": ["1 pg/mm^2/s"],
    "types.a.uptake.c": ["2 um/s"],
    "types.a.chemotaxis.m": ["1 mPa/(ng/mL)"],
    "types.a.reaction.d": ["1 uM/min"],
    "openings.0.flow_rate": ["1 uL/min"],
    "openings.1.pressure": ["1 mm Hg"],
    "openings.0.concentration.d": ["3 uM"],
    "chemicals.m.initial": ["2 ug/mL"],
}
IN_2D = {"types.a.target_volume": ["100 um^2"], "types.a.target_surface": ["40 um"]}


@pytest.mark.parametrize("seed", range(4))
def test_a_quantity_means_the_same_in_a_key_and_in_a_parameter(seed):
    chance, dim = random.Random(seed), 2 + seed % 2
    units = {"length": f"{chance.uniform(0.3, 9):.2f} um", "time": f"{chance.uniform(1, 300):.0f} ms"}
    units["concentration"] = {"c": "1 nM", "d": "2 mM", "m": "5 ng/mL"}
    units |= {"depth": "37 um"} if dim == 2 else {}
    base = {"units": units, "potts.surface_order": chance.choice([1, 2, 3])}
    base |= {f"chemicals.{name}": {"diffusivity": 1} for name in "dm"}
    for key, texts in [*IN_KEYS.items(), *(IN_2D.items() if dim == 2 else ())]:
        for text in texts:
            named = load(base | {key: "k", "parameters.k": text}, dim)
            found = parse(value(named, key), ["k"]).evaluate(named.parameters)
            assert found == pytest.approx(value(load(base | {key: text}, dim), key), rel=1e-9), (key, text)


def test_a_rate_may_be_set_anew_in_a_loaded_model():
    model = load({"parameters.k": "1 / s", "types.a.death_rate": "k"})
    again = load_model(model, ["parameters.k=2 / s"])
    assert (again.types["a"].death_rate, again.parameters["k"]) == ("1 - exp(-(k))", 0.02)


def test_a_mass_is_an_amount_unless_it_is_used_as_inertia():
    model = load({"parameters.q": "1 pg/s", "chemicals.c.sources.0.rate": "1 pg/s"})
    assert model.parameters["q"] == model.chemicals["c"].sources[0].rate == 1.25e6
    weight = {"parameters": {"rho": "0.05 g/cm^3", "g": "10 m/s^2"}, "types.a.force": ["rho * g", 0, 0]}
    for concentration in ("1 nM", "1 ng/mL"):
        found = load(weight | {"units.concentration": concentration}).parameters
        assert found["rho"] * found["g"] == pytest.approx(2)  # 500 Pa/m


def test_a_flow_rate_needs_no_chemical_and_a_density_has_the_depth():
    units = {"length": "10 um", "time": "1 ms", "depth": "100 um"}
    given = {"pump": "1 uL/min", "density": "1e6 cells/mL"}
    found = load_model({"units": units, "lattice": {"shape": [9, 9]}, "fluid": {}, "parameters": given})
    assert found.parameters == pytest.approx({"pump": 5 / 3, "density": 0.01})


GIVEN = {"half": "2 uM", "k": "0.1 / s", "delay": "5 s", "radius": "5 um", "tau": "1 mPa", "gas": "10 mmHg"}
BASE = {"units.concentration": "1 uM", "parameters": GIVEN, "types.a.variables.v": 0}


@pytest.mark.parametrize(
    ("key", "rule"),
    [
        ("types.a.death_rate", "0.001 * (t > delay) * (c < half)"),
        ("types.a.death_rate", "if(shear_stress > gas, k, 0) * c / (half + c)"),
        ("types.a.division_rate", "k / (1 + (c / half)^2) * exp(-age / delay) * v"),
        ("types.a.target_volume", "4 / 3 * pi * radius^3"),
        ("types.a.growth_rate", "k * volume * (1 - volume / 500)"),
        ("types.a.variables.v.rate", "k * (half - v)"),
        ("chemicals.c.reaction", "k * c * (1 - c)"),
        ("chemicals.c.initial", "half * exp(-(x - 3)^2 / (2 * radius^2)) * (sqrt(x^2 + y^2) < radius)"),
        ("openings.1.pressure", "tau * (1 + 0.5 * sin(2 * pi * k * t)) * (mod(t, delay) < 3)"),
    ],
)
def test_sound_expressions_pass_in_silence(key, rule):
    assert rule in value(load(BASE | {"types.a.variables.v": {"initial": 0}, key: rule}), key)


@pytest.mark.parametrize(
    ("key", "rule", "remark"),
    [
        ("types.a.death_rate", "0.01 * (c < gas)", "compares a concentration and a pressure.*solubility"),
        ("types.a.death_rate", "0.01 / (1 + (c / gas)^2)", "where a pure number belongs.*solubility"),
        ("types.a.death_rate", "0.01 * c / gas", "beside gas.*solubility"),
        ("types.a.death_rate", "0.01 * (c < radius)", "a concentration and a length"),
        ("types.a.death_rate", "delay", "does not have the dimension of rate"),
        ("types.a.target_surface", "4 * pi * radius^2", "is 0.6667 times what it should be"),
        ("openings.1.pressure", "tau * sin(t / radius)", "where a pure number belongs"),
    ],
)
def test_unlike_units_in_an_expression_are_warned_of(key, rule, remark):
    with pytest.warns(ModelWarning, match=f"{re.escape(key.split('.')[-1])} = .*{remark}"):
        load(BASE | {key: rule})


@pytest.mark.parametrize(
    ("text", "remark"),
    [
        ("400 um^2", "plain area, 100 .* As a surface it would be 150"),
        ("1e5 / M s", "multiplied by its last unit"),
        ("1 nmol/m^2 s", "multiplied by its last unit"),
        ("300 g", "gravity"),
    ],
)
def test_a_doubtful_parameter_is_warned_of(text, remark):
    with pytest.warns(ModelWarning, match=remark):
        load({"parameters.k": text})


def test_pint_s_own_quantities_and_stored_spellings_are_still_read(tmp_path):
    for unit in ("mmHg", "cmH2O", "atm", "psi", "dyn/cm**2", "cP", "cc", "uM", "angstrom", "percent", "week"):
        theirs = pint.Quantity(1.0, unit)
        assert read(f"1 {theirs.units:D}").value == pytest.approx(theirs.to_base_units().magnitude), unit
    stored = load().model_dump(mode="json")
    stored["units"] |= {"time": "10 mcs", "length": "1 am"}
    scale = restore_model(stored, tmp_path).scale
    assert (scale.unit("time").factor, scale.unit("length").factor) == (1e-5, 1e-12)
