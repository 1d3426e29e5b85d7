"""A case must not pass for want of anything to judge."""

from types import SimpleNamespace

import numpy as np
import pytest

import distcpm
from distcpm.validation.cases import consuming_sphere, open_channel, rolling
from distcpm.validation.drawing import panels
from distcpm.validation.measures import fitted_diffusivity
from distcpm.validation.outcome import Check, Outcome
from distcpm.validation.report import Report


@pytest.mark.parametrize(
    ("checks", "passed"),
    [([], False), ([Check("shown", 0.0)], False), ([Check("shown", 9.0), Check("judged", 0.0, 0.1)], True)],
)
def test_a_case_passes_only_if_it_judges_something(checks, passed, tmp_path):
    report = Report(tmp_path, ["case"], True, 1)
    report.add("case", Outcome("A case", "None.", checks, panels("a", 1)[0]), [])
    assert report.passed == passed


def test_a_fit_with_nothing_to_go_by_does_not_return_its_guess():
    x = np.linspace(-5, 5, 41)

    def pulse(diffusivity):
        return np.exp(-x * x / diffusivity) / np.sqrt(diffusivity)

    assert fitted_diffusivity(pulse(1.3), pulse, 1.0) == pytest.approx(1.3, rel=1e-4)
    assert np.isnan(fitted_diffusivity(1 + 0 * x, lambda diffusivity: 1 + 0 * x, 1.0))
    assert np.isnan(fitted_diffusivity(pulse(1.0) + x, pulse, 1.0))  # D cannot mend this error


def test_a_ledger_that_is_not_a_number_misses_wherever_it_comes():
    radii = np.linspace(0, 1, 10)
    results = {"on sites, a": (radii, radii, radii, 0.0), "on sites, b": (radii, radii, radii, np.nan)}
    assert not consuming_sphere.judge(results).passed


@pytest.mark.parametrize(("speeds", "passed"), [((1, 2), True), ((1e-4, 2e-4), False), ((-1, -2), False)])
def test_a_cell_that_is_stuck_or_goes_backwards_does_not_roll(speeds, passed):
    names = ["lid 0.05", "lid 0.1", "unbreakable", "high shear stress"]
    results = {
        f"2D, {name}": np.array([speed, 10]) for name, speed in zip(names, [*speeds, 0, 10], strict=True)
    }
    assert rolling.judge(results).passed == passed


def test_wall_shear_that_is_not_a_number_is_not_left_out_of_the_mean(monkeypatch):
    simulation = distcpm.Simulation(distcpm.load_model("open_channel"))
    flow = {name: np.array(values) for name, values in simulation.flow().items()}
    flow["wall_shear"][5, 0] = np.nan
    monkeypatch.setattr(open_channel, "flows_through", lambda *_: [1.0])
    spoilt = SimpleNamespace(model=simulation.model, flow=lambda: flow, frame=simulation.frame)
    assert np.isnan(open_channel._measure(spoilt)["Wall shear"])
