"""Formats, colours, frames, channels and voxel sizes."""

import imagecodecs
import numpy as np
import PIL.Image
import pytest
import tifffile

from distcpm.model import cell_warnings
from distcpm.model.readers import pixels
from tests.model.helpers import layout_of, painted, refusal, tables

RANDOM = np.random.default_rng(0)
ROWS = RANDOM.choice([0, 3, 200], (10, 12)).astype(np.uint8)
OPAQUE = np.full_like(ROWS, 255)
MOVIE = RANDOM.integers(1, 99, (3, 5, 2, 10, 12), np.uint8)  # time, z, channel, y, x


def read(file, shape=(12, 10), **keys):
    return painted(layout_of(shape, cells=[{"file": file, "type": "a", **keys}])).T


def refused(file, shape=(12, 10), **keys):
    return refusal(tables(shape, cells=[{"file": file, "type": "a", **keys}]))


def warned(file, shape, **keys):
    return " ".join(cell_warnings(layout_of(shape, walls=[{"file": file, "labels": [3], **keys}])))


def png(*bands):
    return lambda path: PIL.Image.fromarray(np.dstack(bands).squeeze()).save(path)


def palette_png(indices, palette):
    def write(path):
        image = PIL.Image.fromarray(indices.astype(np.uint8))
        image.putpalette(np.asarray(palette, np.uint8).tobytes())
        image.save(path)

    return write


def tiff(array, **options):
    return lambda path: tifffile.imwrite(path, array, **options)


WIDE = ROWS * np.uint16(3)
GREY = {
    "grey.png": (png(ROWS), ROWS),
    "16 bits.png": (png(WIDE), WIDE),
    "1 bit.png": (png(ROWS > 0), ROWS > 0),
    "rgb.png": (png(ROWS, ROWS, ROWS), ROWS),
    "rgba.png": (png(ROWS, ROWS, ROWS, OPAQUE), ROWS),
    "clear background.png": (png(ROWS, OPAQUE * (ROWS > 0)), ROWS),
    "48 bits.png": (lambda path: path.write_bytes(imagecodecs.png_encode(np.dstack([WIDE] * 3))), WIDE),
    "colour palette.png": (palette_png(ROWS, RANDOM.integers(0, 255, (256, 3))), ROWS),
    "packed.png": (palette_png((ROWS < 200) * 1 + (ROWS == 3), [[200] * 3, [0] * 3, [3] * 3]), ROWS),
    "inverting table.png": (palette_png(ROWS, np.arange(256)[::-1].repeat(3)), ROWS),
    "lzw.tif": (lambda path: PIL.Image.fromarray(ROWS).save(path, compression="tiff_lzw"), ROWS),
    "palette.tif": (tiff(ROWS, colormap=RANDOM.integers(0, 2**16, (3, 256), np.uint16)), ROWS),
    "rgb.tif": (tiff(np.dstack([ROWS] * 3), photometric="rgb"), ROWS),
    "rgba.tif": (tiff(np.dstack([ROWS] * 3 + [OPAQUE]), photometric="rgb", compression="lzw"), ROWS),
    "planar.tif": (tiff(np.stack([ROWS] * 3), photometric="rgb", planarconfig="separate"), ROWS),
}


@pytest.mark.parametrize("name", GREY)
def test_grey_values_read_back_from_every_format(tmp_path, name):
    write, expected = GREY[name]
    write(tmp_path / name)
    assert np.array_equal(read(tmp_path / name), expected)


def test_colour_needs_a_channel(tmp_path):
    png(OPAQUE, ROWS, OPAQUE)(file := tmp_path / "colour.png")
    assert "is a colour image. Choose with channel" in refused(file)
    assert np.array_equal(read(file, channel=1), ROWS)


def test_a_drawing_in_black_on_a_clear_sheet_is_not_read_as_blank(tmp_path):
    png(*[0 * ROWS] * 3, ROWS)(file := tmp_path / "drawing.png")
    assert "3 (its opacity)" in refused(file)
    assert np.array_equal(read(file, channel=3), ROWS)


@pytest.mark.parametrize("largest_unpacked", [0, 10**6])
@pytest.mark.parametrize("options", [{"imagej": True}, {"ome": True, "compression": "lzw"}])
def test_keys_pick_from_a_hyperstack(tmp_path, monkeypatch, options, largest_unpacked):
    monkeypatch.setattr(pixels, "_LARGEST_UNPACKED", largest_unpacked)
    tifffile.imwrite(file := tmp_path / "a.tif", MOVIE, metadata={"axes": "TZCYX"}, **options)
    assert np.array_equal(read(file, (12, 10, 5), frame=2, channel=1), MOVIE[2, :, 1])
    assert np.array_equal(read(file, frame=1, channel=0, plane=4), MOVIE[1, 4, 0])
    assert np.array_equal(read(file, (12, 10, 3), axes="ztcyx", frame=4, channel=1), MOVIE[:, 4, 1])
    assert "frame = 0 (up to 2) and channel = 0 (up to 1)" in refused(file, (12, 10, 5))
    assert "plane = 0 (up to 4)" in refused(file, frame=0, channel=0)
    assert "no frame 3: it has 3" in refused(file, frame=3)
    assert "names 3 axes, but the file has 5" in refused(file, axes="zyx")


@pytest.mark.parametrize("options", [{"imagej": True}, {"ome": True}, {}])
def test_time_is_z_only_if_the_model_says_so(tmp_path, options):
    tifffile.imwrite(file := tmp_path / "a.tif", MOVIE[0, :, 0], metadata={"axes": "TYX"}, **options)
    assert "has 5 frames" in refused(file, (12, 10, 5))
    assert np.array_equal(read(file, (12, 10, 5), axes="zyx"), MOVIE[0, :, 0])


def test_pages_without_a_name_are_what_the_key_picks(tmp_path):
    tifffile.imwrite(file := tmp_path / "a.tif", MOVIE[0, :, 0])
    for key in ("frame", "channel", "plane"):
        assert np.array_equal(read(file, **{key: 3}), MOVIE[0, 3, 0])
    np.save(file := tmp_path / "a.npy", MOVIE[:, :, 0].T)
    assert 'axes = "xyzt"' in refused(file, (12, 10, 5))
    assert np.array_equal(read(file, (12, 10, 5), axes="xyzt", frame=1), MOVIE[1, :, 0])


@pytest.mark.parametrize("metadata", [{}, {"axes": "ZYX", "finterval": 60}])
def test_a_doubtful_z_is_warned_of_until_it_is_confirmed(tmp_path, metadata):
    tifffile.imwrite(file := tmp_path / "a.tif", MOVIE[0, :, 0], imagej=True, metadata=metadata)
    assert "taken for z" in warned(file, (12, 10, 5))
    assert not warned(file, (12, 10, 5), axes="zyx")


@pytest.mark.parametrize(
    ("options", "metadata"),
    [
        ({"imagej": True, "resolution": (2, 2)}, {"unit": "\\u00B5m", "spacing": 1}),
        ({"imagej": True, "resolution": (2, 2)}, {"unit": "micron"}),
        ({"imagej": True, "resolution": (0.002, 0.002)}, {"unit": "nm", "zunit": "um", "spacing": 1}),
        ({"ome": True}, {"PhysicalSizeX": 0.5, "PhysicalSizeY": 0.5, "PhysicalSizeZ": 1}),
        (
            {"ome": True},
            {"PhysicalSizeX": 0.5, "PhysicalSizeY": 0.5, "PhysicalSizeZ": 1000, "PhysicalSizeZUnit": "nm"},
        ),
    ],
)
def test_voxel_sizes_are_honoured_or_warned_of(tmp_path, options, metadata):
    stack = MOVIE[0, :, 0]
    tifffile.imwrite(file := tmp_path / "a.tif", stack, metadata=metadata | {"axes": "ZYX"}, **options)
    assert np.array_equal(read(file, (12, 10, 10)), stack.repeat(2, axis=0))
    assert np.array_equal(read(file, (6, 5, 5), scale=0.5), stack[:, 1::2, 1::2])
    assert np.array_equal(read(file, (12, 10, 5)), stack)
    assert "0.5 × 0.5 × 1 µm" in warned(file, (12, 10, 5))
    assert "lattice.shape = [12, 10, 10]" in warned(file, (12, 10, 5))
    assert not warned(file, (12, 10, 10)) and not warned(file, (12, 10, 5), scale=[1, 1, 1])


def test_a_missing_depth_is_warned_of(tmp_path):
    metadata = {"axes": "ZYX", "PhysicalSizeX": 0.5, "PhysicalSizeY": 0.5}
    tifffile.imwrite(file := tmp_path / "a.ome.tif", MOVIE[0, :, 0], metadata=metadata)
    assert "no voxel size along z" in warned(file, (24, 20, 10), scale=2)
    assert "no voxel size along z" in warned(file, (12, 10, 5))


def test_labels_that_were_compressed_with_loss_get_a_warning(tmp_path):
    tifffile.imwrite(file := str(tmp_path / "mask.tif"), ROWS, compression="jpeg")
    assert "compressed as JPEG" in warned(file, (12, 10), labels=None)
    assert warned(file, (12, 10), labels=None, threshold=100) == ""


def test_a_lattice_named_after_another_kind_of_image_says_which_kinds_are_read(tmp_path):
    PIL.Image.fromarray(ROWS).save(file := str(tmp_path / "photo.jpg"))
    assert "an image must end in .tif" in refusal({"lattice": {"shape": file}})
