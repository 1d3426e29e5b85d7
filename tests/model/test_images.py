import numpy as np
import pytest
import tifffile
from hypothesis import given
from hypothesis import strategies as st

from distcpm.errors import InputError
from distcpm.model import load_model
from distcpm.model.readers import pixels as pixel_stores
from tests.model.helpers import layout_of, painted, painted_plane_by_plane, quick, refusal, tables

LABELS = np.random.default_rng(0).choice([-1, 0, 7, 40], (9, 6, 5)).astype(np.int32)


def append_pages(path, ids):
    for page in ids.T:
        tifffile.imwrite(path, page, append=True)


WRITERS = {
    "c.npy": np.save,
    "fortran.npy": lambda path, ids: np.save(path, np.asfortranarray(ids)),
    "float.npy": lambda path, ids: np.save(path, ids.astype(float)),
    "plain é.tif": lambda path, ids: tifffile.imwrite(path, ids.T),
    "big-endian.TIFF": lambda path, ids: tifffile.imwrite(path, ids.T, byteorder=">"),
    "zlib.tif": lambda path, ids: tifffile.imwrite(path, ids.T, compression="zlib"),
    "tiled.tif": lambda path, ids: tifffile.imwrite(path, ids.T, tile=(16, 16)),
    "imagej.tif": lambda path, ids: tifffile.imwrite(path, ids.T.astype(np.float32), imagej=True),
    "appended.tif": append_pages,
}


@pytest.mark.parametrize("largest_unpacked", [0, 1000])
@pytest.mark.parametrize("name", WRITERS)
def test_labels_read_back_unchanged(tmp_path, monkeypatch, name, largest_unpacked):
    monkeypatch.setattr(pixel_stores, "_LARGEST_UNPACKED", largest_unpacked)
    WRITERS[name](tmp_path / name, LABELS)
    layout = layout_of(LABELS.shape, cells=[{"file": tmp_path / name, "type": "a", "types": {40: "b"}}])
    assert np.array_equal(painted_plane_by_plane(layout), LABELS)
    assert layout.cell_types(np.array([7, 40])).tolist() == [0, 1]


@pytest.mark.parametrize("shape", [(9, 6), (9, 6, 1), (9, 1, 5), (3, 6, 3), (4, 4, 4)])
def test_thin_tiffs_and_those_that_resemble_colour(tmp_path, shape):
    ids = np.arange(np.prod(shape), dtype=np.uint16).reshape(shape)
    tifffile.imwrite(tmp_path / "a.tif", ids.T.squeeze(), photometric="minisblack", compression="zlib")
    assert np.array_equal(painted(layout_of(shape, cells=[{"file": tmp_path / "a.tif", "type": "a"}])), ids)


def test_a_tiff_may_list_its_own_types(tmp_path):
    file = tmp_path / "a.tif"
    tifffile.imwrite(file, LABELS.T, metadata={"types": {"b": [7], "fluid": [40]}})
    layout = layout_of(LABELS.shape, cells=[{"file": file}])
    assert np.array_equal(painted(layout), np.where(LABELS == 40, 0, LABELS))
    assert layout.cell_types(np.array([7])).tolist() == [1]
    assert 'label 7 is "b": unknown type' in refusal(tables(LABELS.shape, types={}, cells=[{"file": file}]))


def test_a_mask_selects_labels_and_inverts(tmp_path):
    np.save(file := tmp_path / "mask.npy", LABELS)
    assert np.array_equal(painted(layout_of(LABELS.shape, walls=[{"file": file}])) < 0, LABELS != 0)
    lumen = {"shape": "mask", "file": file, "labels": [7, 40], "invert": True}
    assert np.array_equal(painted(layout_of(LABELS.shape, walls=[lumen])) == 0, LABELS > 0)


def test_a_moving_mask_wraps_only_on_periodic_axes(tmp_path):
    mask = np.zeros((12, 10), bool)
    mask[11, 9] = True
    np.save(tmp_path / "mask.npy", mask)
    model = load_model(tables(periodic=[True, False], walls=[{"file": tmp_path / "mask.npy"}]))
    points = np.array([[1.5, 9.5], [11.5, 9.5], [1.5, -0.5]])
    assert model.walls[0].contains(points, model.lattice, (2, 0)).tolist() == [True, False, False]


def test_a_rewritten_image_is_read_again(tmp_path):
    for label in (3, 5):
        np.save(tmp_path / "a.npy", np.full((12, 10), label))
        assert layout_of(cells=[{"file": tmp_path / "a.npy", "type": "a"}]).last_id == label


@pytest.mark.parametrize(
    ("pixels", "words"),
    [
        (np.ones((10, 12)), ["[10, 12]", "[12, 10]", "Transpose"]),
        (np.ones((12, 11)), ["[12, 11]", "Crop"]),
        (np.full((12, 10), 0.5), ["0.5", "Threshold"]),
        (np.full((12, 10), np.nan), ["nan"]),
        (np.full((12, 10), -2), ["label -2"]),
        (np.full((12, 10), 2**30), ["label 1073741824"]),
        (np.full((12, 10), "a"), ["whole numbers"]),
        (np.full((12, 10), None), ["cannot be read"]),
        (np.ones((12, 10)), ["label 1 has no type"]),
    ],
)
def test_bad_images_are_refused(tmp_path, pixels, words):
    np.save(tmp_path / "bad.npy", pixels)
    message = refusal(tables(cells=[{"file": tmp_path / "bad.npy"}]))
    assert all(word in message for word in ["cells[0]", "bad.npy", *words]), message


def test_a_colour_image_is_refused(tmp_path):
    tifffile.imwrite(tmp_path / "rgb.tif", np.full((10, 12, 3), [1, 2, 3], np.uint8), photometric="rgb")
    assert "colour" in refusal(tables(walls=[{"file": tmp_path / "rgb.tif"}]))


@quick(60)
@given(name=st.sampled_from(["c.npy", "plain é.tif", "zlib.tif", "appended.tif"]), kept=st.floats(0, 1))
def test_a_cut_file_is_refused_or_read_in_full(tmp_path_factory, name, kept):
    path = tmp_path_factory.mktemp("cut") / name
    WRITERS[name](path, LABELS)
    path.write_bytes(path.read_bytes()[: int(kept * path.stat().st_size)])
    try:
        assert np.array_equal(painted(layout_of(LABELS.shape, cells=[{"file": path, "type": "a"}])), LABELS)
    except InputError as error:
        assert name in str(error)
