"""Scaling, placing, extruding, thresholding and splitting, against numpy and scipy."""

import tomllib
import tracemalloc
from pathlib import Path

import numpy as np
import pytest
import tifffile
from scipy import ndimage

from distcpm.errors import InputError
from distcpm.keys.problems import Problem
from distcpm.model import Layout, cell_warnings, load_model, to_toml
from distcpm.model.geometry.image_sizes import size_from_images
from distcpm.model.schema.image_keys import ImageFile, SplitKeys
from distcpm.output.inputs import restore_model, store_model
from tests.model.helpers import layout_of, painted, painted_plane_by_plane, refusal, tables
from tests.model.test_docs import row_of

ROOT = Path(__file__).resolve().parents[2]
REAL = ROOT.parent / "shared" / "images"
LABELS = np.random.default_rng(0).integers(0, 5, (6, 4))


@pytest.fixture
def file(tmp_path):
    np.save(tmp_path / "a.npy", LABELS)
    return str(tmp_path / "a.npy")


def cells(file, shape, periodic=False, **keys):
    return painted_plane_by_plane(layout_of(shape, periodic, cells=[{"file": file, "type": "a", **keys}]))


def sized(model, site_um=None):
    size_from_images(model, Path(), site_um)
    return load_model(model)


@pytest.mark.parametrize("seed", range(30))
def test_an_image_lands_where_its_pixels_are_put_one_by_one(tmp_path, seed):
    random = np.random.default_rng(seed)
    dim = 2 + seed % 2
    image, scale = random.integers(1, 99, random.integers(2, 4, dim)), random.integers(1, 4, dim)
    shape, periodic = random.integers(5, 12, dim), random.random(dim) < 0.5
    offset = random.integers(-1, 5, dim)
    tifffile.imwrite(file := tmp_path / "a.tif", image.T, photometric="minisblack", compression="zlib")
    large, expected = np.kron(image, np.ones(scale, int)), np.zeros(shape, int)
    for pixel in np.ndindex(large.shape):
        site = np.where(periodic & (large.shape <= shape), (pixel + offset) % shape, pixel + offset)
        if ((site >= 0) & (site < shape)).all():
            expected[tuple(site)] = large[pixel]
    assert np.array_equal(cells(file, shape, periodic, scale=scale, offset=offset), expected)
    wall = {"file": file, "scale": scale, "offset": offset, "threshold": [20, 60]}
    walls = painted(layout_of(shape, periodic, walls=[wall])) < 0
    assert np.array_equal(walls, (expected >= 20) & (expected <= 60))


def test_label_0_ends_with_the_image(file):
    expected = np.pad(LABELS == 0, 2)
    wall = {"file": file, "offset": [2, 2], "labels": [0]}
    assert np.array_equal(painted(layout_of((10, 8), walls=[wall])) < 0, expected)
    assert np.array_equal(cells(file, (10, 8), offset=[2, 2], types={0: "wall"}) < 0, expected)


def test_extrusion(file):
    assert np.array_equal(cells(file, (6, 4, 3), extrude=True), np.dstack([LABELS] * 3))
    layer = cells(file, (6, 4, 4), extrude=True, thickness=2, offset=[0, 0, 1])
    assert np.array_equal(layer, np.dstack([0 * LABELS, LABELS, LABELS, 0 * LABELS]))
    assert np.array_equal(cells(file, (5, 6, 4), extrude=True, axes="yz"), np.stack([LABELS] * 5))
    assert np.array_equal(cells(file, (12, 1, 8), scale=2)[::2, 0, ::2], LABELS)


@pytest.mark.parametrize("seed", range(20))
def test_splitting_agrees_with_scipy(tmp_path, seed):
    random = np.random.default_rng(seed)
    grey = random.random(random.integers(2, 12, 2 + seed % 2))
    np.save(file := tmp_path / "a.npy", grey)
    pieces = ndimage.label(grey >= 0.6)[0]
    assert np.array_equal(cells(file, grey.shape, threshold=0.6, split=True), pieces)
    large = (np.bincount(pieces.ravel())[pieces] >= 3) & (pieces > 0)
    found = cells(file, grey.shape, threshold=0.6, split=True, min_pixels=3)
    assert np.array_equal(found, ndimage.label(large)[0])
    dark = {"shape": "mask", "file": file, "threshold": 0.3, "invert": True, "split": True, "type": "a"}
    assert np.array_equal(painted(layout_of(grey.shape, cells=[dark])), ndimage.label(grey < 0.3)[0])


def test_pieces_keep_their_types_and_join_over_periodic_edges(tmp_path):
    np.save(file := tmp_path / "a.npy", np.tile([7, 8, 0, 8, 9, 7], (3, 1)))
    keys = {"file": file, "split": True, "types": {7: "a", 8: "b", 9: "wall"}}
    earlier = {"shape": "point", "at": [0, 2], "type": "a"}
    layout = layout_of((3, 6), cells=[earlier, keys])
    assert painted(layout)[0].tolist() == [2, 3, 1, 4, -1, 5]
    assert layout.cell_types(np.array([2, 3, 4, 5])).tolist() == [0, 1, 1, 0]
    assert painted(layout_of((3, 6), [False, True], cells=[keys]))[0].tolist() == [1, 2, 0, 3, -1, 1]


@pytest.mark.parametrize(
    ("shape", "keys", "words"),
    [
        ((6, 4), {"scale": 2}, "[12, 8] sites"),
        ((6, 4, 3), {}, "extrude = true"),
        ((6, 4), {"extrude": True}, "2D image in a 3D lattice"),
        ((6, 4), {"offset": [6, 0]}, "off the lattice"),
        ((6, 4), {"offset": [0, 0, 0]}, "offset needs 2"),
        ((6, 4), {"scale": [1, -1]}, "cells[0].scale[1] = -1: must be above 0"),
        ((6, 4), {"threshold": [3, 1]}, "lower limit first"),
        ((6, 4), {"axes": "xx"}, "a different letter"),
        ((6, 4), {"thickness": 2}, "without extrude"),
        ((6, 4), {"min_pixels": 2}, "without split"),
        ((6, 4), {"shape": "mask", "threshold": 2, "labels": [255]}, "only 0 and 1"),
    ],
)
def test_refusals(file, shape, keys, words):
    assert words in refusal(tables(shape, cells=[{"file": file, "type": "a", **keys}]))


def test_a_piff_file_refuses_the_keys_of_images(tmp_path):
    (file := tmp_path / "a.piff").write_text("1 a 0 1 0 1 0 0")
    assert "`scale` is for images" in refusal(tables(cells=[{"file": file, "scale": 2}]))


def test_a_threshold_that_nothing_passes_is_warned_of(file):
    assert "no pixel passes" in cell_warnings(layout_of((6, 4), walls=[{"file": file, "threshold": 9}]))[0]


def test_the_lattice_takes_the_size_of_an_image_as_its_entry_reads_it(file):
    entry = {"file": file, "type": "a", "scale": 2, "extrude": True, "thickness": 5}
    assert sized(tables(file, cells=[entry])).lattice.shape == (12, 8, 5)
    assert sized(tables({"file": file, "scale": [1, 3]})).lattice.shape == (6, 12)
    with pytest.raises(Problem, match="thickness = 20"):
        sized(tables({"file": file, "extrude": True}))
    with pytest.raises(InputError, match='Did you mean "scale"'):
        sized(tables({"file": file, "scales": 2}))


def test_the_size_of_a_site_sets_the_scale_which_the_model_then_keeps(tmp_path):
    stack, file = np.random.default_rng(0).integers(0, 9, (5, 10, 12), np.uint8), str(tmp_path / "a.tif")
    metadata = {"axes": "ZYX", "unit": "nm", "spacing": 3000}
    tifffile.imwrite(file, stack, imagej=True, resolution=(0.002, 0.002), metadata=metadata)
    source = {"file": file, "threshold": 4, "concentration": 1}
    chemicals = {"c": {"diffusivity": 1, "sources": [source]}}
    model = sized(tables(file, cells=[{"file": file, "type": "a"}], chemicals=chemicals), site_um=1.0)
    expected = stack[:, 1::2, 1::2].repeat(3, axis=0).T
    assert np.array_equal(painted(Layout(model)), expected)
    assert load_model(tomllib.loads(to_toml(model))) == model == load_model(model)
    restored = restore_model(store_model(model, tmp_path / "run"), tmp_path / "run")
    Path(file).unlink()
    covered = restored.chemicals["c"].sources[0].covers(list(map(np.arange, expected.shape)), model.lattice)
    assert np.array_equal(covered, expected >= 4)


@pytest.mark.parametrize("compression", [None, "zlib"])
def test_a_large_stack_is_never_held_whole(tmp_path, compression):
    stack = np.zeros((64, 512, 512), np.uint16)
    stack[5:20, 100:200, 100:200] = stack[30:60, 300:400, 50:90] = 900
    tifffile.imwrite(file := tmp_path / "a.tif", stack, compression=compression)
    tracemalloc.start()
    layout = layout_of((512, 512, 64), cells=[{"file": file, "type": "a", "threshold": 500, "split": True}])
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert layout.last_id == 2 and peak < stack.nbytes / 4


@pytest.mark.skipif(not REAL.is_dir(), reason="the real images are not beside the repository")
@pytest.mark.parametrize(
    ("name", "keys", "shape", "count"),
    [
        ("anisotropic.tif", {"split": True}, (95, 93, 72), 18),
        ("binary_nuclei.tif", {"split": True}, (226, 214), 7),
        ("blobs_u32.tif", {}, (256, 254), 63),
        ("cp_masks_u8.tif", {}, (310, 281), 21),
        ("hyperstack4d.tif", {"axes": "tzyx", "frame": 0}, (512, 443, 5), 8),
        ("isbi_label.png", {"split": True}, (512, 512), 136),
        ("lzw.ome.tif", {}, (256, 256), 66),
    ],
)
def test_real_images(name, keys, shape, count):
    file = str(REAL / name)
    ids = painted(Layout(sized(tables(file, cells=[{"file": file, "type": "a", **keys}]))))
    assert (ids.shape, len(np.unique(ids)) - 1) == (shape, count)


def test_the_manual_lists_the_keys_of_the_schema():
    text = (ROOT / "docs" / "images.md").read_text(encoding="utf-8")
    table = text.partition("| Key | Default | Meaning |\n")[2].partition("\n\n")[0]
    fields = ImageFile.model_fields | SplitKeys.model_fields
    rows = [row_of(key, field) for key, field in fields.items()]
    assert table.splitlines()[1:] == rows
