import tracemalloc

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import array_shapes, arrays

from distcpm.model import cell_warnings
from distcpm.model.geometry import survey
from tests.model.helpers import layout_of, painted, painted_plane_by_plane, quick, refusal, tables

GRID = {"shape": "grid", "edge": 4, "types": ["a", "b"]}


def box(low, high, **more):
    return {"shape": "box", "min": low, "max": high} | more


def test_walls_win_and_later_cells_overwrite_earlier_ones():
    layout = layout_of(
        (8, 1),
        walls=[box([0, 0], [2, 1]), box([1, 0], [3, 1])],
        cells=[box([0, 0], [6, 1], type="b"), box([5, 0], [7, 1], type="a")],
    )
    assert painted(layout).ravel().tolist() == [-1, -2, -2, 1, 1, 2, 2, 0]
    assert layout.cell_types(np.array([[2, 1], [0, 3]])).tolist() == [[0, 1], [-1, -1]]
    assert (layout.last_id, cell_warnings(layout)) == (2, [])
    assert layout.paint(3, 3).shape == (0, 1)


def test_a_grid_fills_its_region_and_cuts_the_last_cubes():
    layout = layout_of((6, 10, 5), cells=[GRID])
    ids = painted_plane_by_plane(layout)
    assert np.bincount(ids.ravel()).tolist() == [0, 64, 16, 64, 16, 32, 8, 32, 8, 32, 8, 16, 4]
    assert (ids[:4, :4, :4] == 1).all() and layout.last_id == 12


def test_a_grid_wraps_over_a_periodic_edge():
    layout = layout_of((12, 1), [True, False], cells=[GRID | {"min": [-2, 0], "max": [6, 1]}])
    assert painted(layout).ravel().tolist() == [1, 1, 2, 2, 2, 2, 0, 0, 0, 0, 1, 1]


def test_grid_types_are_fair_independent_and_fixed_by_the_seed():
    ids = np.arange(1, 10001)
    first, again, other = (
        layout_of((400, 400), cells=[GRID], seed=seed).cell_types(ids) for seed in (1, 1, 2)
    )
    assert np.array_equal(first, again)
    for coin in (first, first == other, first[1:] == first[:-1], first[100:] == first[:-100]):
        assert abs(coin.mean() - 0.5) < 0.02
    assert np.array_equal(layout_of((400, 400), cells=[GRID]).cell_types(ids[::-7]), first[::-7])


def test_a_few_planes_of_a_huge_lattice_take_little_memory():
    walls, cells = [{"shape": "tube", "radius": 490}], [GRID | {"edge": 10}]
    tracemalloc.start()
    planes = layout_of((1000,) * 3, walls=walls, cells=cells).paint(500, 502)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 5 * planes.nbytes
    assert np.mean(planes > 0) == pytest.approx(np.pi * 0.49**2, rel=1e-3)


def test_an_absurd_lattice_loads_but_its_ids_are_bounded():
    source = {"shape": "box", "concentration": 1}
    huge = tables((16384,) * 3, fluid={}, chemicals={"dye": {"diffusivity": 1, "sources": [source]}})
    assert cell_warnings(layout_of((16384,) * 3, fluid={}, chemicals=huge["chemicals"])) == []
    assert "must stay below 1073741824" in refusal(huge | {"cells": [GRID]})


def test_lost_and_cut_cells_are_reported():
    cells = [box([0, 0], [2, 2], type="a"), box([0, 0], [12, 3], type="a")]
    lost, cut = cell_warnings(layout_of(cells=cells, walls=[box([5, 0], [6, 10])]))
    assert lost.startswith("cells[0]: cell 1 starts with no sites")
    assert cut.startswith("cells[1]: cell 2 starts in pieces")
    assert cell_warnings(layout_of(periodic=True, cells=cells[1:], walls=[box([5, 0], [6, 10])])) == []


def test_many_warnings_are_summed_up():
    warnings = cell_warnings(layout_of(cells=[box([0, 0], [2, 2], type="a")] * 50))
    assert warnings[5:] == ["There are 44 more such warnings about cells."]


def flood_fill_is_whole(ids, label, periodic):
    left = set(map(tuple, np.argwhere(ids == label).tolist()))
    front = [left.pop()]
    while front:
        site = front.pop()
        for axis in range(ids.ndim):
            for step in (-1, 1):
                index = (site[axis] + step) % ids.shape[axis] if periodic[axis] else site[axis] + step
                if (neighbour := (*site[:axis], index, *site[axis + 1 :])) in left:
                    left.remove(neighbour)
                    front.append(neighbour)
    return not left


@quick(100)
@given(
    ids=arrays(
        np.int32, array_shapes(min_dims=2, max_dims=3, min_side=3, max_side=5), elements=st.integers(0, 2)
    ),
    periodic=st.lists(st.booleans(), min_size=3, max_size=3),
    at_once=st.sampled_from([1, 12, 1000]),
)
def test_pieces_agree_with_a_flood_fill(tmp_path_factory, ids, periodic, at_once):
    file = tmp_path_factory.mktemp("pieces") / "cells.npy"
    np.save(file, ids)
    split = [str(label) for label in (1, 2) if label in ids and not flood_fill_is_whole(ids, label, periodic)]
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(survey, "_SITES_AT_ONCE", at_once)
        orders = {"contact_order": 1, "surface_order": 1}
        layout = layout_of(ids.shape, periodic[: ids.ndim], potts=orders, cells=[{"file": file, "type": "a"}])
        assert len(cell_warnings(layout)) == (bool(split) or not ids.any())
    assert not split or f" {', '.join(split)} of " in cell_warnings(layout)[0]
