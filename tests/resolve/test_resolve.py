import pytest

import distcpm
from distcpm.model import example_names
from distcpm.resolve import advice, estimate, require_feasible, resolve
from distcpm.resolve.speeds import forecast
from tests.models import box

TUBE = box([60, 38, 38], [True, False, False], walls=[{"shape": "tube", "axis": "x", "radius": 18}])


def resolved(model, **fluid):
    return resolve(distcpm.load_model({**model, "fluid": fluid}))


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
        (TUBE, {"force": [0.3, 0, 0], "particle_volume": 270}, "shear at the walls"),
        (TUBE, {"velocity_window": 1}, "lambda_viscosity"),
        (TUBE, {"particle_volume": 10}, "tested from 27 to 270"),
        ({**TUBE, "temperature": 0}, {"force": [0.1, 0, 0]}, "temperature above 0"),
        (box([40, 10], [True, False]), {"force": [0.1, 0]}, "gap of about 10 sites"),
        (box([40, 40], True), {"force": [0.1, 0]}, "no wall or closed edge"),
        ({"lattice": {"shape": [40, 40], "edge_velocity": {"y_max": [0.5, 0]}}}, {}, "slides at 0.5"),
    ],
)
def test_settings_out_of_range_get_advice(model, fluid, complaint):
    assert [complaint in message for message in advice(resolved(model, **fluid))] == [True]


@pytest.mark.parametrize("name", example_names())
def test_the_examples_need_no_advice(name):
    assert advice(resolve(distcpm.load_model(name))) == []


def test_what_cannot_run_is_refused_with_its_estimate():
    with pytest.raises(distcpm.InputError, match=r"needs about [\d,.]+ GiB"):
        require_feasible(resolved(box([16000] * 3)), 1, 1)
    with pytest.raises(
        distcpm.InputError, match=r"chemicals.c.diffusivity = 1e\+06: needs about [\d,]+ sub-steps"
    ):
        require_feasible(resolved({**TUBE, "chemicals": {"c": {"diffusivity": 1e6}}}), 1, 1)


def test_a_thousand_cubed_fits_on_a_cluster():
    model = resolved(box([1000] * 3, potts={"max_ranks": 256}))
    assert estimate(model, 256).usable_ranks >= 256
    assert estimate(model, 256).bytes_per_rank < 1e9
