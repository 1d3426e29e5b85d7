"""Cells that move, grow, divide or die neither make nor destroy a chemical."""

import numpy as np
import pytest

import distcpm
from tests.brute_force import assert_closed
from tests.models import box, simulate, sphere

STEADY, PARTICLES = {"method": "steady"}, {"particle_volume": 16}
LIVES = {
    "jiggle": {},
    "crawl": {"force": [0.3, 0.1]},
    "grow and die": {"growth_rate": 0.5, "division_volume": 60, "death_rate": 0.006},
    "vanish": {"becomes": {"gone": 0.03}},
}


def dish(fluid, cell, chemical, **tables):
    types = {"a": cell, "gone": {"target_volume": 0}}
    cells = [sphere("a", [x, y], 4) for x in (9, 27) for y in (9, 27)]
    contact = {"a": {"a": 1, "medium": 1}}
    return box(
        [36, 36],
        True,
        temperature=3,
        fluid=fluid,
        types=types,
        cells=cells,
        contact=contact,
        chemicals={"c": chemical},
        **tables,
    )


def in_fluid(frame):
    return frame.field("c")[frame.types == frame.type_names.index("fluid")]


@pytest.mark.parametrize("fluid", [STEADY, PARTICLES], ids=["sites", "particles"])
@pytest.mark.parametrize("life", LIVES)
@pytest.mark.parametrize("diffusivity", [0.01, 1e5])
def test_a_uniform_field_stays_uniform_and_keeps_its_amount(fluid, life, diffusivity):
    simulation = simulate(dish(fluid, LIVES[life], {"diffusivity": diffusivity, "initial": 1}))
    for _ in range(4):
        simulation.advance(25)
        frame, entries = simulation.frame(), simulation.frame().ledger["c"]
        assert np.ptp(in_fluid(frame)) < 1e-9
        assert entries["total"] == pytest.approx(entries["initial"], rel=1e-9) and entries["uptake"] == 0


@pytest.mark.parametrize("fluid", [STEADY, PARTICLES], ids=["sites", "particles"])
@pytest.mark.parametrize("life", LIVES)
@pytest.mark.parametrize("inside", [None, 0, 0.01, 5])
def test_an_uneven_field_keeps_its_amount_and_its_sign(fluid, life, inside):
    cell = LIVES[life] | ({} if inside is None else {"diffusivity": {"c": inside}})
    frame = simulate(dish(fluid, cell, {"diffusivity": 0.1, "initial": "(x < 12) * y"}), 80).frame()
    assert frame.ledger["c"]["total"] == pytest.approx(frame.ledger["c"]["initial"], rel=1e-12)
    assert frame.field("c").min() >= 0
    assert_closed(frame)


@pytest.mark.parametrize("dim", [2, 3])
def test_crowded_cells_that_jiggle_remove_nothing(dim):
    cells = [{"shape": "grid", "edge": 7, "gap": 2, "types": ["a"]}]
    model = box([45 if dim == 2 else 18] * dim, fluid=STEADY, types={"a": {}}, cells=cells)
    frame = simulate(model | {"chemicals": {"c": {"diffusivity": 1, "initial": 1}}}, 60).frame()
    assert frame.field("c").sum() == pytest.approx(frame.ledger["c"]["initial"], rel=1e-12)
    np.testing.assert_allclose(in_fluid(frame), 1, rtol=0.03)


@pytest.mark.parametrize("inside", [None, 0.05])
def test_with_an_outlet_growing_cells_push_their_fluid_out_of_it(inside):
    cell = {"growth_rate": 0.5} | ({} if inside is None else {"diffusivity": {"c": inside}})
    openings = [{"edge": "x_min", "speed": 0.01, "concentration": {"c": 2}}, {"edge": "x_max", "pressure": 0}]
    model = box(
        [40, 30],
        fluid=STEADY,
        openings=openings,
        types={"a": cell, "b": {}},
        cells=[sphere("a", [17, 15], 4), sphere("b", [24, 15], 4)],
    )
    frame = simulate(model | {"chemicals": {"c": {"diffusivity": 0.2, "initial": 2}}}, 60).frame()
    np.testing.assert_allclose(frame.field("c")[frame.field("c") > 0], 2, rtol=1e-6)
    assert_closed(frame)


@pytest.mark.parametrize("fluid", [STEADY, None])
@pytest.mark.parametrize(("inside", "least"), [(0, 1 - 1e-12), (1e-5, 0.98)])
def test_a_sealed_cell_carries_its_contents_and_hands_them_to_its_daughters(fluid, inside, least):
    cell = {"diffusivity": {"c": inside}, "force": [0.3, 0], "growth_rate": 0.1, "division_volume": 65}
    model = box(
        [30, 30],
        True,
        temperature=3,
        fluid=fluid,
        types={"a": cell},
        cells=[sphere("a", [15, 15], 4)],
        contact={"a": {"a": 1, "medium": 1}},
    )
    chemical = {"diffusivity": 1, "initial": "(x - 15)^2 + (y - 15)^2 < 16"}
    frame = simulate(model | {"chemicals": {"c": chemical}}, 200).frame()
    assert len(frame.cells["id"]) == 2 and frame.cells["position"][:, 0].mean() > 20
    assert 52 * least <= frame.field("c")[frame.ids > 0].sum() <= 52 + 1e-9


@pytest.mark.parametrize("fluid", [STEADY, PARTICLES, None], ids=["steady", "particles", "none"])
def test_a_sealed_cell_senses_the_medium(fluid):
    cell = {"frozen": True, "diffusivity": {"c": 0}, "variables": {"dose": {"rate": "c"}}}
    model = box([20, 20], fluid=fluid, types={"a": cell}, cells=[sphere("a", [10, 10], 4)])
    cells = simulate(
        model | {"chemicals": {"c": {"diffusivity": 1000, "boundary": {"x_min": 1, "x_max": 1}}}}, 20
    ).cells()
    assert (cells["c"][0], cells["sensed_c"][0], cells["dose"][0]) == pytest.approx((0, 1, 20), rel=1e-3)


@pytest.mark.parametrize("fluid", [STEADY, PARTICLES], ids=["sites", "particles"])
def test_a_cell_that_a_script_removes_leaves_no_hole(fluid):
    simulation = simulate(dish(fluid, {}, {"diffusivity": 0, "initial": 1}), 3)
    simulation.remove([1, 3])
    frame = simulation.frame()
    assert np.ptp(in_fluid(frame)) < 1e-9
    assert frame.ledger["c"]["total"] == pytest.approx(frame.ledger["c"]["initial"], rel=1e-12)


def test_cells_that_fill_their_chamber_say_what_became_of_its_chemical():
    model = box([12, 12], fluid=STEADY, types={"a": {"target_volume": 300}}, cells=[sphere("a", [6, 6], 4)])
    with pytest.warns(distcpm.ModelWarning, match="'c' cannot enter have filled a chamber"):
        entries = (
            simulate(model | {"chemicals": {"c": {"diffusivity": 1, "initial": 1}}}, 60).frame().ledger["c"]
        )
    assert (entries["total"], entries["uptake"]) == pytest.approx((0, -92))


def test_a_product_that_cannot_enter_a_cell_is_warned_of_and_the_remedy_works():
    def model(**keys):
        chemicals = {
            "c": {"diffusivity": 1, "initial": 1, "reaction": "-0.05 * c"},
            "p": {"diffusivity": 1, "reaction": "0.05 * c"},
        }
        cell = {"frozen": True, "diffusivity": {"c": 1}} | keys
        return box(
            [32, 32], fluid=STEADY, types={"A": cell}, cells=[sphere("A", [16, 16], 10)], chemicals=chemicals
        )

    with pytest.warns(distcpm.ModelWarning, match="reaction of 'p' does not run in cells of type 'A'"):
        distcpm.Simulation(model())
    for remedy in ({"reaction": {"c": "0"}}, {"diffusivity": {"c": 1, "p": 1}}):
        ledger = simulate(model(**remedy), 50).frame().ledger
        assert ledger["c"]["total"] + ledger["p"]["total"] == pytest.approx(1024, rel=1e-6)
