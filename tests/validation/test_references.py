"""Each reference against something that it was not made from."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import special
from scipy.linalg import solve_banded

from distcpm.validation.measures import l2_error
from distcpm.validation.references import devices
from distcpm.validation.references.cavity import flow_in_cavity
from distcpm.validation.references.cylinder import drag_in_array, flow_past_cylinder, speed_of_free_cylinder
from distcpm.validation.references.diffusion import (
    emitted_plume,
    held_plane,
    pulse_between_walls,
    pulses_in_box,
)
from distcpm.validation.references.drags import CYLINDER_ARRAYS, SPHERE_ARRAYS, drag_in_tube
from distcpm.validation.references.ducts import Duct, taylor_aris
from distcpm.validation.references.obstacle import pulses_around_obstacle
from distcpm.validation.runs.particles import site_centres


@settings(derandomize=True, deadline=None, max_examples=30)
@given(st.floats(0, 40), st.floats(4, 4000), st.booleans())
def test_images_equal_the_fourier_series(source, variance, absorbing):
    x, k = np.linspace(0, 40, 81), np.arange(1, 200)[:, None] * np.pi / 40
    wave = np.sin if absorbing else np.cos
    series = (
        2 * (wave(k * x) * wave(k * source) * np.exp(-(k**2) * variance / 2)).sum(0) + 1 - absorbing
    ) / 40
    assert pulse_between_walls(x, source, variance, 40, absorbing) == pytest.approx(series, abs=1e-8)


@pytest.mark.parametrize("absorbing", [False, True])
def test_a_box_summed_across_is_the_line(absorbing):
    shape, sources, amounts = (30, 12, 10), np.array([[4.2, 3, 8], [20, 6, 1]]), np.array([5.0, 10])
    box = pulses_in_box(site_centres(shape).reshape(-1, 3), sources, amounts, 20, shape, absorbing)
    line = pulses_in_box(site_centres(shape[:1]), sources[:, :1], amounts, 20, shape[:1], absorbing)
    assert box.reshape(30, -1).sum(axis=1) == pytest.approx(line, abs=1e-4)
    assert (line.sum() == pytest.approx(15)) is not absorbing


def test_the_held_plane_equals_finite_differences_in_its_own_frame():
    diffusivity, speed, dx, dt = 0.29, 0.04, 0.25, 0.25
    x = np.arange(-320, 321) * dx
    spread, carry = diffusivity * dt / dx**2, speed * dt / (2 * dx)
    bands = np.outer([-spread - carry, 1 + 2 * spread, -spread + carry], np.ones_like(x))
    bands[0, 321], bands[1, 320], bands[2, 319] = 0, 1, 0
    values = (x == 0).astype(float)
    for _ in range(1200):
        values = solve_banded((1, 1), bands, values)
    assert held_plane(x, 300, diffusivity, speed) == pytest.approx(values, abs=1e-3)
    assert values[280] > 2 * values[360]  # the plume trails


def test_a_steady_emitter_at_rest_reaches_the_known_peak():
    x = np.arange(-200.0, 201)
    plume = emitted_plume(x, np.zeros(2000), np.ones(2000), 0.5, 0.0)
    assert plume.sum() == pytest.approx(2000, rel=1e-4)
    assert plume.max() == pytest.approx(np.sqrt(2000 / (np.pi * 0.5)), rel=0.01)


@pytest.mark.parametrize("across", [(1,), (0, 2)])
def test_a_ducts_parabola_balances_the_force(across):
    duct, point = Duct(0, across, (9.0,) * len(across), 7), np.array([8.0, 11, 10])
    steps = np.concatenate([np.eye(3), -np.eye(3)])
    laplacian = (duct.parabola(point + steps) - duct.parabola(point)).sum()
    assert 50 * duct.peak_speed(0.3, 50) * laplacian == pytest.approx(-0.3)


def test_taylor_aris_equals_the_integral_over_the_profile():
    r = (np.arange(2000) + 0.5) * 18 / 2000
    excess_flux = np.cumsum(0.05 * (1 - 2 * r**2 / 18**2) * r) * 18 / 2000
    dispersion = 2 / 18**2 * np.sum(excess_flux**2 / r) * 18 / 2000 / 0.12
    assert taylor_aris(0.12, 0.05, 18) == pytest.approx(0.12 + dispersion, rel=1e-3)


def test_an_obstacle_that_spans_the_box_is_a_wall():
    source, amount, points = np.array([[10.3, 7.7]]), np.array([3.0]), site_centres((16, 20)).reshape(-1, 2)
    solution = pulses_around_obstacle((30, 20), ((16, 0), (20, 20)), source, amount, 15, 0.5)
    assert l2_error(solution(points), pulses_in_box(points, source, amount, 30, (16, 20))) < 0.002
    assert l2_error(solution(points), pulses_in_box(points, source, amount, 30, (30, 20))) > 0.1
    assert solution([25, 10]) == 0


def test_the_cylinder_has_the_known_drag_and_keeps_the_flux():
    """Filling half of a channel, its drag is 132.36 x viscosity x mean speed."""
    length, height, gap = 12.0, 4.0, 1e-3
    x, y = (np.arange(240) + 0.5) * length / 240 - length / 2, (np.arange(200) + 0.5) * height / 200 - 2
    lines = [(x, gap - 2), (5.99, y), (0.7, y), (-0.7, y)]
    points = np.concatenate([np.stack(np.broadcast_arrays(*line), axis=1) for line in lines])
    by_wall, far, aft, fore = np.split(flow_past_cylinder(points, length, height, 1, 12), [240, 440, 640])
    drag = length * height - 2 * length * by_wall[:, 0].mean() / gap
    assert drag / far[:, 0].mean() == pytest.approx(132.36, rel=0.01)
    assert aft[:, 0].mean() == pytest.approx(far[:, 0].mean(), rel=0.005)
    assert fore[160, 1] > 0 > aft[160, 1]  # above the middle, it rises over the cylinder and comes down


@pytest.mark.parametrize("fraction", CYLINDER_ARRAYS)
def test_the_published_drag_on_cylinders_is_that_of_finite_elements(fraction):
    assert drag_in_array(fraction) == pytest.approx(CYLINDER_ARRAYS[fraction], rel=0.005)


@pytest.mark.parametrize("c", [0.027, 0.125])
def test_the_published_drag_on_spheres_follows_the_dilute_series(c):
    series = 1 - 1.7601 * c ** (1 / 3) + c - 1.5593 * c**2 + 3.9799 * c ** (8 / 3) - 3.0734 * c ** (10 / 3)
    assert SPHERE_ARRAYS[c] == pytest.approx(1 / series, rel=0.005)


@pytest.mark.parametrize("x", [0.1, 0.3, 0.4])
def test_the_drag_in_a_tube_follows_bohlins_series(x):
    series = 1 - 2.10444 * x + 2.08877 * x**3 - 0.94813 * x**5 - 1.372 * x**6 + 3.87 * x**8 - 4.19 * x**10
    assert drag_in_tube(x) == pytest.approx(1 / series, rel=0.005)


def test_a_small_free_cylinder_follows_faxens_law():
    assert speed_of_free_cylinder(4, 2, 0.1) == pytest.approx((1 - 0.1**2 / 2) / 2, rel=0.001)


def test_the_cavitys_return_flow_is_the_known_one_and_carries_what_the_lid_drags():
    heights = (np.arange(400) + 0.5) / 400
    along = flow_in_cavity(np.stack([0.5 + 0 * heights, heights], axis=1))[:, 0]
    assert along.min() == pytest.approx(-0.2077, rel=0.005)
    assert abs(along.mean()) < 2e-4


def test_long_branches_share_a_flow_as_poiseuilles_resistances_do():
    share = devices.share_of_branch((420, 308), [((0, 8), (20, 308)), ((24, 8), (420, 308))])
    assert share / (1 - share) == pytest.approx((4**3 / 300) / (8**3 / 396), rel=0.02)


def test_two_streams_spread_as_an_error_function_at_the_middles_speed():
    heights = np.arange(80) + 0.5 - 40
    expected = (1 + special.erf(heights / np.sqrt(4 * 0.02 * 60.5 / 0.075))) / 2
    np.testing.assert_allclose(devices.two_streams((80, 80), 0.05, 0.02)[60], expected, atol=0.003)
