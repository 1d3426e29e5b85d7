"""Ways in which chemicals can be silently wrong, among particles and on sites."""

import numpy as np
import pytest
import tifffile
from hypothesis import given, settings
from hypothesis import strategies as st

import distcpm
from tests.brute_force import assert_closed, assert_consistent
from tests.models import box, simulate, sphere

HOMES = pytest.mark.parametrize("home", [{"fluid": {"particle_volume": 16}}, {}], ids=["particles", "sites"])
FLUID = {"particle_volume": 16}


@HOMES
@pytest.mark.parametrize("pace", [10, 1e4], ids=["explicit", "implicit"])
def test_saturating_uptake_stops_at_zero(home, pace):
    chemical = {
        "diffusivity": pace,
        "boundary": {"x_min": 1},
        "reaction": f"-{0.005 * pace} * c / (1e-4 + c)",
    }
    simulation = simulate(box([40, 48], [False, True], chemicals={"c": chemical}, **home))
    steps, entered = 30 if pace == 10 else 3, []
    for _ in range(4):
        simulation.advance(steps)
        assert simulation.frame().field("c").min() >= 0
        entered.append(simulation.frame().ledger["c"]["boundaries"])
    # It is used up within 20 sites.
    assert (entered[3] - entered[2]) / steps == pytest.approx(48 * 20 * 0.005 * pace, rel=0.02)
    assert_closed(simulation.frame())


@HOMES
@pytest.mark.parametrize("as_reaction", [False, True])
@pytest.mark.parametrize("rate", [0.05, 0.5, 50])
def test_a_steady_state_is_right_at_any_rate_of_decay(home, rate, as_reaction):
    loss = {"reaction": f"-{rate} * c"} if as_reaction else {"decay": rate}
    chemical = {"diffusivity": 15**2 * rate, "boundary": {"x_min": 1}, **loss}
    frame = simulate(
        box([120, 32], [False, True], chemicals={"c": chemical}, **home), round(10 + 6 / rate)
    ).frame()
    assert frame.ledger["c"]["total"] == pytest.approx(15 * 32, rel=0.025)
    assert_closed(frame)


@settings(max_examples=15, deadline=None, derandomize=True, database=None)
@given(
    rate=st.floats(-2, 7),
    diffusivities=st.tuples(*[st.sampled_from([0, 0.2, 30, 1e5])] * 2),
    half=st.sampled_from([1e-6, 0.1]),
    has_fluid=st.booleans(),
)
def test_however_stiff_no_reactant_goes_negative_and_none_is_lost(rate, diffusivities, half, has_fluid):
    turnover = f"{10**rate} * a * b / ({half} + a)"
    chemicals = {
        "a": {"diffusivity": diffusivities[0], "initial": "1 * (x < 10)", "reaction": f"-{turnover}"},
        "b": {"diffusivity": diffusivities[1], "initial": 0.3, "reaction": f"-{turnover}"},
    }
    simulation = simulate(box([24, 12], chemicals=chemicals, fluid=FLUID if has_fluid else None), 2)
    frame = simulation.frame()
    assert frame.field("a").min() >= 0 <= frame.field("b").min()
    assert frame.ledger["a"]["reactions"] == pytest.approx(frame.ledger["b"]["reactions"], rel=0.03)
    assert_closed(frame)


@HOMES
@pytest.mark.parametrize("diffusivity", [0.1, 1e4])
def test_a_reaction_that_passes_zero_is_not_stopped_there(home, diffusivity):
    chemicals = {"c": {"diffusivity": diffusivity, "initial": 0.1, "reaction": "-0.02"}}
    np.testing.assert_allclose(
        simulate(box([16, 16], chemicals=chemicals, **home), 20).frame().field("c"), -0.3, rtol=1e-3
    )


@HOMES
@pytest.mark.parametrize("diffusivity", [3, 300, 3000])
def test_a_wave_fades_at_its_rate_whichever_way_it_is_stepped(home, diffusivity):
    length = round(25 * diffusivity**0.5)
    wave = {"diffusivity": diffusivity, "initial": f"1 + cos(pi * x / {length})"}
    simulation = simulate(box([length, 16], [False, True], chemicals={"c": wave}, **home))
    shape = np.cos(np.pi * (np.arange(length) + 0.5) / length)
    before = shape @ simulation.frame().field("c").sum(axis=1)
    simulation.advance(40)
    rate = np.log(before / (shape @ simulation.frame().field("c").sum(axis=1))) / 40
    assert rate == pytest.approx(diffusivity * (np.pi / length) ** 2, rel=0.04)


@HOMES
@pytest.mark.parametrize("diffusivity", [1e6, 1e8, 1e10])
def test_a_huge_diffusivity_levels_a_closed_box_and_keeps_its_amount(home, diffusivity):
    simulation = simulate(
        box([60, 30], chemicals={"c": {"diffusivity": diffusivity, "initial": "x"}}, **home)
    )
    level = simulation.frame().ledger["c"]["total"] / 1800
    simulation.advance(3)
    np.testing.assert_allclose(simulation.frame().field("c"), level, rtol=0.005)


@HOMES
@pytest.mark.parametrize("diffusivity", [0.5, 1e5])
def test_a_thin_wall_keeps_each_chambers_amount(home, diffusivity):
    source = {"shape": "box", "max": [10, 30], "rate": 2}
    chemicals = {"c": {"diffusivity": diffusivity, "initial": 1, "decay": 0.01, "sources": [source]}}
    model = box(
        [61, 30], walls=[{"shape": "box", "min": [30, 0], "max": [31, 30]}], chemicals=chemicals, **home
    )
    frame = simulate(model, 50).frame()
    np.testing.assert_allclose(frame.field("c")[31:], np.exp(-0.5), rtol=1e-4)
    assert frame.ledger["c"]["sources"] == pytest.approx(100)
    assert_closed(frame)


@pytest.mark.filterwarnings("ignore:Cells that the chemical")
def test_growth_in_one_chamber_leaves_another_alone_and_keeps_the_solute_while_there_is_fluid():
    model = box(
        [81, 40],
        fluid=FLUID,
        walls=[{"shape": "box", "min": [40, 0], "max": [41, 40]}],
        types={"growing": {"growth_rate": 0.5, "division_volume": 150}, "idle": {}},
        cells=[sphere("growing", [20, 20], 6), sphere("idle", [60, 20], 6)],
        chemicals={"c": {"diffusivity": 0.2, "initial": 1}},
    )
    simulation = simulate(model)
    for _ in range(15):
        simulation.advance(50)
        frame = simulation.frame()
        left = frame.field("c")[:40][frame.types[:40] == frame.type_names.index("fluid")]
        if len(left):
            assert np.ptp(left) < 1e-9 * left.max() and frame.ledger["c"]["uptake"] == 0
        np.testing.assert_array_equal(frame.field("c")[41:][frame.ids[41:] > 2], 1)
    assert (frame.types[:40] == frame.type_names.index("growing")).mean() > 0.98
    assert_consistent(frame)
    assert_closed(frame)


def test_stray_holes_in_a_wall_do_not_change_the_lumen(tmp_path):
    x, y = np.mgrid[:90, :60]
    np.save(tmp_path / "lumen.npy", (y < 24) | ((y > 26) & (x % 4 == 0) & (y % 4 == 0)))
    model = box(
        [90, 60],
        fluid=FLUID,
        walls=[{"file": str(tmp_path / "lumen.npy"), "invert": True}],
        types={"idle": {}},
    )
    frame = simulate(
        model
        | {"cells": [sphere("idle", [40, 12], 5)], "chemicals": {"c": {"diffusivity": 1, "initial": 1}}},
        100,
    ).frame()
    np.testing.assert_array_equal(frame.cells["c"][1:], 1)


@pytest.mark.parametrize(
    "source", [{"shape": "sphere", "center": [10.5, 10.5], "radius": 0.1}, {"shape": "point", "at": [30, 15]}]
)
def test_a_source_that_sets_nothing_says_so(source):
    model = box([40, 30], seed=1, fluid={}, types={"a": {}}, cells=[sphere("a", [30, 15], 5)])
    with pytest.warns(distcpm.ModelWarning, match=r"chemicals.c.sources\[0\] sets nothing"):
        distcpm.Simulation(
            model | {"chemicals": {"c": {"diffusivity": 1, "sources": [source | {"concentration": 1}]}}}
        )


@pytest.mark.parametrize("seed", range(4))
def test_a_small_source_releases_its_rate_on_every_seed(seed):
    source = {"shape": "sphere", "radius": 1.5, "center": [9, 10, 11], "rate": 0.3, "start": 2, "stop": 7}
    model = box([20, 20, 20], seed=seed, fluid={}, chemicals={"c": {"diffusivity": 0.2, "sources": [source]}})
    assert simulate(model, 10).frame().ledger["c"]["total"] == pytest.approx(1.5, rel=1e-12)


@HOMES
@pytest.mark.parametrize("diffusivity", [20, 1e4])
def test_a_given_flux_sets_the_slope(home, diffusivity):
    chemical = {"diffusivity": diffusivity, "flux": {"x_min": diffusivity / 40}, "boundary": {"x_max": 0}}
    simulation = simulate(box([40, 24], chemicals={"c": chemical}, **home), 300 if diffusivity < 100 else 20)
    # The particles' jiggle makes one frame's mean swing by 2%.
    simulation.observe(lambda sim: sim.frame().field("c").mean(), every=5, name="mean")
    simulation.advance(80)
    assert np.mean(simulation.observations["mean"], axis=0)[1] == pytest.approx(0.5, rel=0.03)
    assert_closed(simulation.frame())


@HOMES
def test_a_curved_wall_lets_in_its_flux_by_its_smooth_area(home):
    model = box([50, 50], walls=[{"shape": "sphere", "radius": 22, "invert": True}], **home)
    frame = simulate(model | {"chemicals": {"c": {"diffusivity": 1, "flux": {"walls": 0.1}}}}, 10).frame()
    assert frame.ledger["c"]["total"] == pytest.approx(2 * np.pi * 22, rel=0.03)


@pytest.mark.parametrize("suffix", [".npy", ".tif"])
def test_a_chemical_starts_from_an_image(suffix, tmp_path):
    image = np.random.default_rng(1).random((20, 14)).astype(np.float32)
    np.save(tmp_path / "c.npy", image), tifffile.imwrite(tmp_path / "c.tif", image.T)
    given = {"diffusivity": 0, "initial_file": str(tmp_path / f"c{suffix}")}
    frame = simulate(box([20, 14], chemicals={"c": given, "d": given | {"initial": "2 * image + y"}})).frame()
    np.testing.assert_array_equal(frame.field("c"), image)
    np.testing.assert_allclose(frame.field("d"), 2.0 * image + np.arange(14) + 0.5, rtol=1e-6)


@pytest.mark.parametrize(
    ("chemical", "words"),
    [
        ({"diffusivity": 1e12}, "at most"),
        ({"initial": "z"}, "neither a coordinate"),
        ({"initial": "1 / (x - 0.5)"}, r"inf at \[0.5"),
        ({"flux": {"x_min": 1}, "boundary": {"x_min": 0}}, "excludes boundary"),
        ({"sources": [{"shape": "box"}]}, "either this, or a rate"),
        ({"boundary_rule": "particle"}, "on sites"),
        ({"initial_file": "nowhere.npy"}, "no file"),
    ],
)
def test_refusals(chemical, words):
    with pytest.raises(distcpm.InputError, match=words):
        simulate(box([20, 20], chemicals={"c": {"diffusivity": 1, **chemical}}))
