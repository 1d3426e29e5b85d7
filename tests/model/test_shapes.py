import itertools
import math

import numpy as np
import pytest
from hypothesis import assume, given
from hypothesis import strategies as st
from pydantic import ValidationError

from distcpm.model import Layout, Model
from tests.model.helpers import layout_of, painted, painted_plane_by_plane, quick, tables


def holds_without_wrapping(shape, point):
    kind = shape["shape"]
    if kind == "box":
        return all(low <= x < high for low, x, high in zip(shape["min"], point, shape["max"], strict=True))
    if kind == "point":
        return all(math.floor(x) == math.floor(at) for x, at in zip(point, shape["at"], strict=True))
    offsets = dict(zip("xyz", np.subtract(point, shape["center"]).tolist(), strict=False))
    along, half = offsets.pop(shape.get("axis"), 0), shape.get("length", math.inf) / 2
    return sum(x * x for x in offsets.values()) <= shape["radius"] ** 2 and -half <= along < half


def holds(shape, point, size, periodic):
    """Tries every periodic image of the point."""
    images = [(x - n, x, x + n) if wraps else (x,) for x, n, wraps in zip(point, size, periodic, strict=True)]

    def anywhere(**changes):
        return any(holds_without_wrapping(shape | changes, image) for image in itertools.product(*images))

    inside = anywhere(radius=99) and not anywhere() if shape["shape"] == "tube" else anywhere()
    return inside != shape["invert"]


@st.composite
def scenes(draw):
    dim = draw(st.sampled_from([2, 3]))
    size = [draw(st.integers(5, 9) if dim == 2 else st.integers(3, 5)) for _ in range(dim)]
    periodic = [draw(st.booleans()) for _ in size]
    place = [draw(st.integers(0, 4 * n - 1)) / 4 for n in size]
    extent = st.integers(1, 12).map(lambda quarters: quarters / 4)
    kind = draw(st.sampled_from(["box", "sphere", "cylinder", "tube", "point"]))
    shape = {"shape": kind, "invert": draw(st.booleans())}
    if kind == "box":
        shape |= {"min": [x - draw(extent) for x in place], "max": [x + draw(extent) for x in place]}
    elif kind == "point":
        shape["at"] = place
    else:
        shape |= {"center": place, "radius": draw(extent)}
    if kind in ("cylinder", "tube"):
        shape["axis"] = draw(st.sampled_from("xyz"))
        if draw(st.booleans()):
            shape["length"] = 2 * draw(extent)
    return size, periodic, shape


@quick(150)
@given(scenes())
def test_walls_cells_and_points_agree_with_a_brute_force_search(scene):
    size, periodic, shape = scene
    centres = np.array(list(np.ndindex(*size))) + 0.5
    expected = np.array([holds(shape, centre, size, periodic) for centre in centres.tolist()]).reshape(size)
    try:
        walled = Model.model_validate(tables(size, periodic, walls=[shape]))
    except ValidationError:
        assume(False)
    celled = Model.model_validate(tables(size, periodic, cells=[shape | {"type": "a"}]))
    assert np.array_equal(painted(Layout(walled)), -1 * expected)
    assert np.array_equal(painted_plane_by_plane(Layout(celled)), expected)
    shift = np.arange(len(size)) * 7.25
    moved = walled.walls[0].contains(centres + shift, walled.lattice, shift)
    assert np.array_equal(moved, expected.ravel())


def test_a_2d_tube_is_a_centred_channel_along_the_longest_axis():
    ids = painted(layout_of((12, 10), walls=[{"shape": "tube", "radius": 3}]))
    assert (ids == [-1, -1, 0, 0, 0, 0, 0, 0, -1, -1]).all()


@pytest.mark.parametrize("axis", [{}, {"axis": "z"}])
def test_a_2d_cylinder_is_a_disc(axis):
    cylinder = painted(layout_of(walls=[{"shape": "cylinder", "radius": 3} | axis]))
    assert np.array_equal(cylinder, painted(layout_of(walls=[{"shape": "sphere", "radius": 3}])))
    assert np.count_nonzero(cylinder) == 32


def test_unwrapped_points_find_the_shape_after_many_laps():
    model = layout_of(periodic=[True, False], walls=[{"shape": "box", "min": [2, 2], "max": [4, 4]}]).model
    points = np.array([[1203.0, 3], [-1197, 3], [1205, 3], [3, 13]])
    assert model.walls[0].contains(points, model.lattice).tolist() == [True, True, False, False]
    assert model.walls[0].contains(np.zeros((0, 2)), model.lattice).shape == (0,)
