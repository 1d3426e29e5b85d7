"""Chemicals on sites in a steady flow: their bounds, their mixing and their spreading."""

import numpy as np
import pytest

import distcpm
from tests.brute_force import assert_closed
from tests.models import box, simulate

STEADY = {"method": "steady", "viscosity": 200}


def channel(shape, speed, diffusivity, inlet="x_min", outlet="x_max", **tables):
    openings = [{"edge": inlet, "speed": speed, "concentration": {"c": 1}}, {"edge": outlet, "pressure": 0}]
    return box(
        shape, fluid=STEADY, openings=openings, chemicals={"c": {"diffusivity": diffusivity}}, **tables
    )


def cavity(shape, speed, diffusivity):
    lattice = {"shape": shape, "edge_velocity": {"y_max": [speed, 0, 0][: len(shape)]}}
    return {
        "lattice": lattice,
        "fluid": STEADY,
        "chemicals": {"c": {"diffusivity": diffusivity, "initial": "x < 9"}},
    }


GEOMETRIES = {
    "long": lambda *flow: channel([600, 8], *flow),
    "bend": lambda *flow: channel(
        [32, 32], *flow, outlet="y_max", walls=[{"shape": "box", "min": [0, 10], "max": [22, 32]}]
    ),
    "post in 3D": lambda *flow: channel([24, 10, 10], *flow, walls=[{"shape": "sphere", "radius": 2.5}]),
    "eddy": lambda *flow: cavity([24, 24], *flow),
    "eddy in 3D": lambda *flow: cavity([14, 12, 10], *flow),
}


@pytest.mark.parametrize("geometry", GEOMETRIES)
@pytest.mark.parametrize(("speed", "peclet"), [(2, 0.001), (2, 10_000), (400, 0.1), (400, 30), (400, 10_000)])
def test_a_field_stays_between_its_boundary_and_initial_values(geometry, speed, peclet):
    simulation = simulate(GEOMETRIES[geometry](speed, speed / peclet))
    for _ in range(3):
        simulation.advance(1)
        frame = simulation.frame()
        assert frame.field("c").min() >= 0 and 0 < frame.field("c").max() <= 1 + 1e-5
        assert_closed(frame)


@pytest.mark.parametrize("length", ["2000 um", "5000 um"])
def test_a_channel_that_is_flushed_holds_what_enters(length):
    model = channel([length, "100 um"], "1 mm/s", "500 um^2/s", units={"length": "5 um", "time": "1 min"})
    np.testing.assert_allclose(simulate(model, 3).frame().field("c"), 1, atol=1e-4)


@pytest.mark.parametrize(
    ("shape", "inlet", "outlet"),
    [
        ([40, 20], "y_min", "y_max"),
        ([40, 20], "x_min", "y_max"),
        ([40, 20], "y_max", "x_max"),
        ([24, 12, 12], "z_min", "z_max"),
    ],
)
def test_openings_on_any_edges_deliver_their_flow(shape, inlet, outlet):
    area = np.prod(shape) / shape["xyz".index(inlet[0])]
    assert simulate(channel(shape, 0.1, 1, inlet, outlet), 2).frame().ledger["c"]["inflow"] == pytest.approx(
        0.2 * area
    )


@pytest.mark.parametrize("way", [(1, 1), (2, -1), (-1, 5)])
@pytest.mark.parametrize(("peclet", "allowed"), [(10, 0.03), (30, 0.1), (100, 0.35)])
def test_two_streams_mix_at_their_diffusivity_whatever_their_angle(way, peclet, allowed):
    (p, q), length = way, np.hypot(*way)
    repeats = int(np.ceil(64 * length / abs(p * q)))
    shape, period = [repeats * abs(p), repeats * abs(q)], repeats * abs(p * q) / length
    across = f"(y * {p} - x * {q}) / {length}"
    chemical = {"diffusivity": 0.1, "initial": f"mod({across} + 0.001, {period}) < {period / 2}"}

    def driven(force):
        fluid = STEADY | {"force": [force * p / length, force * q / length]}
        return simulate(box(shape, True, fluid=fluid, chemicals={"c": chemical}))

    simulation = driven(0.1 * peclet / np.linalg.norm(driven(1).flow()["velocity"][0, 0]))
    x, y = np.indices(shape) + 0.5
    wave, steps = np.sin(2 * np.pi * (y * p - x * q) / length / period), round(2000 / peclet)
    before = (wave * simulation.frame().field("c")).sum()
    simulation.advance(steps)
    rate = np.log(before / (wave * simulation.frame().field("c")).sum()) / steps
    assert rate == pytest.approx(0.1 * (2 * np.pi / period) ** 2, rel=allowed)


def test_beyond_that_a_warning_says_by_how_much():
    with pytest.warns(distcpm.ModelWarning, match=r"Mixing may be overstated.* 8\.\d times too fast"):
        distcpm.Simulation(channel([60, 30], 10, 0.01))


@pytest.mark.parametrize(
    ("speed", "diffusivity", "length", "steps"), [(3, 2.5, 400, 60), (30, 25, 800, 8), (2500, 5000, 300, 1)]
)
def test_a_bolus_spreads_as_taylor_and_aris_say(speed, diffusivity, length, steps):
    """The fastest goes round eight times in its one MCS, which long steps would smear out altogether."""
    chemical = {"diffusivity": diffusivity, "initial": "exp(-(x - 100)^2 / (2 * 15^2))"}
    model = box(
        [length, 10], [True, False], fluid=STEADY | {"force": [24 * speed, 0]}, chemicals={"c": chemical}
    )
    profile, wavenumber = simulate(model, steps).frame().field("c").sum(axis=1), 2 * np.pi / length
    variance = -2 * np.log(abs(np.fft.fft(profile)[1]) / profile.sum()) / wavenumber**2
    spreading = diffusivity * (1 + (speed * 10 / diffusivity) ** 2 / 210)
    assert variance - 15**2 == pytest.approx(2 * steps * spreading, rel=0.03)


def test_a_reaction_goes_on_in_the_fluid_that_a_flow_carries_off():
    def driven(force, **tables):
        return box([160, 6], True, fluid=STEADY | {"force": [force, 0]}, **tables)

    force = 10 / simulate(driven(1)).flow()["velocity"][0, 0, 0]
    inert = {"diffusivity": 0.5, "initial": "exp(-(x - 50)^2 / (2 * 64))"}
    frame = simulate(
        driven(force, chemicals={"inert": inert, "c": inert | {"reaction": "-0.1 * c"}}), 4
    ).frame()
    assert frame.field("inert")[:, 0].argmax() in (89, 90)
    np.testing.assert_allclose(frame.field("c"), np.exp(-0.4) * frame.field("inert"), atol=2e-3)
