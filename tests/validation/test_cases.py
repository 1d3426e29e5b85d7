"""Each case passes data made from its true solution, and misses data with a fault that it exists to find."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from scipy.linalg import eigh_tridiagonal

from distcpm.model import load_model
from distcpm.validation.cases import (
    absorbing,
    arrays,
    cavity,
    clusters,
    consuming_sphere,
    couette,
    crawling,
    cylinder,
    diffusivity,
    held_sphere,
    junction,
    moving_source,
    obstacle,
    open_channel,
    poiseuille,
    pulled_sphere,
    reflecting,
    rolling,
    rotation,
    sherwood,
    slow_flows,
    taylor_aris,
    two_methods,
    two_streams,
    uptake,
    viscosity,
    wandering,
    wide_ducts,
)
from distcpm.validation.references.diffusion import gaussian, held_plane, pulses_in_box
from distcpm.validation.runs import pulses
from distcpm.validation.runs.ducts import duct_of
from distcpm.validation.runs.particles import Particles, site_centres
from distcpm.validation.runs.tracks import Tracks
from distcpm.validation.runs.tube import TubeRun

ACT = Path(__file__).parents[3] / "shared/act/CPM2D-speedpersistence-all.txt"


def misses(case, results):
    return [check.label for check in case.judge(results).checks if check.missed]


@pytest.mark.parametrize(
    ("case", "within", "beyond"),
    [(arrays, 1.04, 0.94), (cavity, 0.96, 0.83), (clusters, 1.04, 0.7), (pulled_sphere, 1.06, 1.09)],
)
def test_the_cases_of_ratios(case, within, beyond):
    assert misses(case, {"near": within, "far": beyond, "broken": np.nan}) == ["far", "broken"]


@pytest.mark.parametrize("case", [open_channel, junction])
def test_the_cases_of_devices(case):
    assert misses(case, {"near": {"Flow": 1.02}, "far": {"Flow": 0.96}}) == ["Flow, far"]


def test_crawling():
    assert misses(crawling, {(30, 50): 0.037, (30, 100): 0.075}) == ["Speed, max_act 30, lambda_act 100"]


@pytest.mark.skipif(not ACT.exists(), reason="the published speeds are kept outside the repository")
def test_the_speeds_of_crawling_are_the_published_ones():
    strengths, memories, speeds = np.loadtxt(ACT, skiprows=1, usecols=(0, 1, 3)).T
    for (memory, strength), speed in crawling.SPEEDS.items():
        assert speed == pytest.approx(speeds[(memories == memory) & (strengths == strength)].mean(), abs=6e-5)


def test_held_sphere():
    assert misses(held_sphere, {"In an array": 1.05, "On a wall": 1.05, "On a wall, far": 0.88}) == [
        "In an array",
        "On a wall, far",
    ]


def test_two_streams():
    profiles = np.tile(np.linspace(0, 1, 60), (3, 1))
    results = {
        "true": two_streams.Streams(profiles, profiles, 1, 0),
        "mixed": two_streams.Streams(0.9 * profiles, profiles, 1, 1e-6),
    }
    assert misses(two_streams, results) == ["Profiles, mixed", "Ledger's imbalance, mixed"]


@pytest.mark.parametrize(("speeds", "life", "missed"), [([1, 3, 0, 10], 1000, 0), ([8, 8, 1, 3], 500, 5)])
def test_rolling(speeds, life, missed):
    names = ["lid 0.05", "lid 0.1", "unbreakable", "high shear stress"]
    results = {f"2D, {name}": np.array([speed, 10]) for name, speed in zip(names, speeds, strict=True)}
    assert len(misses(rolling, results | {"load": np.exp(-100 * np.arange(13) / life)})) == missed


def test_uptake_and_sherwood():
    assert misses(uptake, {"near": {"Uptake": 1.04}, "far": {"Uptake": 1.24}}) == ["Uptake, far"]
    assert misses(sherwood, {"near": 1.02, "far": 0.96}) == ["far"]


def test_consuming_sphere():
    radii = np.linspace(0, 1, 10)
    results = dict.fromkeys(["on sites, a", "among particles, a"], (radii, 1.05 * radii, radii, 1e-6))
    assert misses(consuming_sphere, results) == ["Profile, on sites, a", "Ledgers' imbalance"]


@pytest.mark.parametrize(("factor", "missed"), [(1.04, 0), (1.1, 2)])
def test_two_methods(factor, missed):
    field, ids = np.random.default_rng(0).random((140, 60)), np.arange(140 * 60).reshape(1, 140, 60)
    results = {"2D, particles": (factor * field, ids), "2D, steady": (field, 0 * ids)}
    assert len(misses(two_methods, results)) == missed


def test_rotation():
    assert misses(rotation, {"free": {"Spin": 0.95}, "stuck": {"Spin": 0.0}}) == ["Spin, stuck"]


@pytest.mark.parametrize("case", [wide_ducts, slow_flows])
@pytest.mark.parametrize(("share", "missed"), [(1, 0), (0.86, 2)])
def test_wide_and_slow_ducts(case, share, missed):
    setting, run = next(iter(case.experiments(True).items()))
    assert (
        len(misses(case, {setting: duct_tracks(run.model, lambda p: share * setting.peak_speed * p)}))
        == missed
    )


def duct_tracks(model, speed_of):
    duct = duct_of(model)
    places = np.random.default_rng(0).random((8000, model.dim)) * model.lattice.shape
    places = places[duct.parabola(places) > 0.1]
    parabola = duct.parabola(places)
    return Tracks(
        model, places, np.outer(speed_of(parabola), np.eye(model.dim)[duct.axis]), parabola[:, None]
    )


def tube_results(speed_of, spreading=0.0):
    tracks, ages = duct_tracks(load_model("poiseuille"), speed_of), np.arange(0, 1201, 50)
    snapshots = dict.fromkeys(("ink", "dye"), np.ones((4, 4)))
    results = dict.fromkeys(poiseuille.experiments(True), tracks)
    return results | {(0.056, 1): TubeRun(tracks, ages, 2 * spreading * ages, snapshots)}


def cubes(shape, edge, concentrations):
    """A fluid of equal cubes; `concentrations` gives each chemical's values at their centres."""
    counts = tuple(length // edge for length in shape)
    centres, rows = site_centres(counts).reshape(-1, 3) * edge, np.arange(np.prod(counts))
    by_site = np.kron(rows.reshape(counts), np.ones((edge,) * 3, int))
    return Particles(rows + 1, centres, np.full(len(rows), edge**3), concentrations(centres), by_site)


@pytest.mark.parametrize(
    ("speed_of", "missed"),
    [(lambda p: 0.1 * p, 0), (lambda p: 0.05 + 0 * p, 1), (lambda p: 0.1 * p + 0.006, 1)],
    ids=["parabola", "plug", "slip"],
)
def test_poiseuille(speed_of, missed):
    assert len(misses(poiseuille, tube_results(speed_of))) == missed


@pytest.mark.parametrize(("spreading", "missed"), [(0.12 + 0.056**2 * 18**2 / 5.76, 0), (0.12, 1), (0.32, 1)])
def test_taylor_aris(spreading, missed):
    assert len(misses(taylor_aris, tube_results(lambda p: 0.056 + 0 * p, spreading))) == missed


def test_viscosity_asks_for_the_speeds_that_it_names_and_misses_others():
    models = {setting: run.model for setting, run in viscosity.experiments(False).items()}
    for factor, missed in ((1.035, 0), (0.955, len(models))):
        results = {
            setting: duct_tracks(model, lambda p, peak=factor * setting.peak_speed: peak * p)
            for setting, model in models.items()
        }
        assert len(misses(viscosity, results)) == missed


@pytest.mark.parametrize(("slip", "missed"), [(0, 0), (0.04, 1)])
def test_couette(slip, missed):
    model = load_model("couette")
    places = np.random.default_rng(0).random((2000, 3)) * model.lattice.shape
    heights = places[:, [1]] / 36
    velocities = 0.05 * (slip + (1 - 2 * slip) * heights) * [1, 0, 0]
    assert len(misses(couette, {"3D": Tracks(model, places, velocities, heights)})) == missed


def test_cylinder_misses_a_flow_that_does_not_turn(monkeypatch):
    monkeypatch.setattr(cylinder, "_DIVISIONS", 8)
    model = load_model("cylinder", ["lattice.shape=[32, 32, 12]", "walls[0].radius=8"])
    flow = cylinder._stokes_flow(model, 8).reshape(2, -1).T
    tracks = Tracks(model, site_centres((32, 32)).reshape(-1, 2), flow, flow)
    assert cylinder.judge({"3D": tracks}).checks[0].value == 0
    assert cylinder.judge({"3D": replace(tracks, velocities=flow * [1, 0])}).checks[0].missed


def pulse_run(true_diffusivity, wall=0.0):
    """Solved on a line of slabs, by the matrix exponential. The absorbing walls act `wall` too far out."""
    model = pulses.paper_runs(False)[1].model
    x = np.arange(0.125, 100, 0.25)
    start, samples = 5.0 * (x == 15.125) + 10.0 * (x == 50.125), {}
    modes = {}
    for absorbs in (False, True):
        diagonal, rate = np.full(400, -2.0), true_diffusivity / 0.25**2
        diagonal[[0, -1]] = -1 - absorbs * 0.25 / (0.125 + wall)
        modes[absorbs] = eigh_tridiagonal(rate * diagonal, np.full(399, rate))
    for time in (0, *pulses.TIMES):
        solved = {key: v @ (np.exp(rates * time) * (start @ v)) for key, (rates, v) in modes.items()}
        values = {
            name: solved[bool(each.boundary)] if time else start for name, each in model.chemicals.items()
        }
        samples[time] = pulses.Sample(x[:, None], values, np.kron(np.eye(100), np.ones(4)))
    fluid = model.fluid.model_copy(update={"particle_volume": 0.25 * 100 * 100})
    return pulses.PulseRun(model.model_copy(update={"fluid": fluid}), samples)


@pytest.mark.parametrize(("factor", "missed"), [(1, 0), (1.15, 3)])
def test_reflecting(factor, missed):
    run = pulse_run(0.29 * factor)
    pairs = run.model.model_copy(update={"chemicals": {"reflected": run.model.chemicals["reflected"]}})
    assert len(misses(reflecting, {1: run, "pairs": replace(run, model=pairs)})) == missed


def test_absorbing():
    assert not misses(absorbing, {1: pulse_run(0.29)})
    assert misses(absorbing, {1: pulse_run(0.29, wall=0.03)}) == ["Ensemble's local error at t = 500"]
    assert [label[:8] for label in misses(absorbing, {1: pulse_run(0.3)})] == ["Fitted D"] * 2


@pytest.mark.parametrize(("factor", "missed"), [(1.01, 0), (0.97, 1)])
def test_diffusivity(factor, missed, monkeypatch):
    monkeypatch.setattr(diffusivity, "_RESOLVED", 0)  # the slabs are thin, whatever their volume says
    fitted, long_wave, _ = diffusivity.judge({(27, 1): pulse_run(0.29 * factor)}).checks
    assert [fitted.value, long_wave.value] == pytest.approx([factor - 1] * 2, abs=0.002)
    assert fitted.missed == missed


def test_obstacle_misses_dye_that_passes_through_the_bar(monkeypatch):
    monkeypatch.setattr(obstacle, "_SPACING", 1.0)
    bar = ["lattice.shape=[8, 40, 40]", "walls[0].min=[0, 16, 16]", "walls[0].max=[8, 28, 28]"]
    model = load_model("obstacle", [*bar, "chemicals.dye.sources=none"])
    source, amount = np.array([[4.0, 13, 13]]), np.array([100.0])

    def unhindered(centres):
        outside = np.any(np.abs(centres[:, 1:] - 22) > 6, axis=1)
        return {"dye": outside * pulses_in_box(centres, source, amount, 2 * 0.29 * 200, (8, 40, 40))}

    run = obstacle.ObstacleRun(model, source, amount, cubes((8, 40, 40), 4, unhindered))
    assert misses(obstacle, {1: run}) == ["L2 error at t = 200"]
    run.particles.concentrations["dye"] = run.reference(1.0)
    assert not misses(obstacle, {1: run})


@pytest.mark.parametrize(("speed", "missed"), [(0.04, 0), (0.03, 2)])
def test_moving_source(speed, missed):
    steps = np.arange(301)

    def plumes(centres):
        x = centres[:, 0]
        point = gaussian(x[:, None] - 35 - speed * steps, 0.58 * (301 - steps)).sum(axis=1) / 8
        return {"plane": held_plane(x - 35 - speed * 300, 300, 0.29, speed), "point": point}

    model = load_model("moving_source", ["fluid.particle_volume=8"])
    run = moving_source.MovingRun(model, 35 + 0.04 * steps, np.ones(301), cubes((100, 1, 1), 1, plumes))
    assert len(misses(moving_source, {1: run})) == missed


@pytest.mark.parametrize(("rate", "missed"), [(0.0008, False), (0.0012, True)])
def test_wandering_is_not_confused_with_jiggling(rate, missed):
    random = np.random.default_rng(0)
    walks = random.normal(0, np.sqrt(2 * rate * 50), (24, 2000, 3)).cumsum(axis=0)
    (check,) = wandering.judge({"3D, defaults": walks + random.normal(0, 0.4, walks.shape)}).checks
    assert check.value == pytest.approx(rate, rel=0.05)
    assert check.missed == missed
