"""What a TIFF's tags say of its pixels' size and of its values."""

import numpy as np
import pytest
import tifffile

from distcpm import ModelWarning, load_model
from distcpm.model import Layout, cell_warnings
from distcpm.model.readers.images import open_image
from tests.model.helpers import painted

pytestmark = pytest.mark.filterwarnings("error::distcpm.ModelWarning")
SQUARE = np.pad(np.full((10, 10), 255, np.uint8), 15)
UNITS = {"length": "1 um", "time": "1 s"}
EVERYWHERE = np.ix_(range(40), range(40))


@pytest.fixture
def tiff(tmp_path):
    def write(pixels=SQUARE, per=None, unit="CENTIMETER", **more):
        more |= {"resolution": (per, per), "resolutionunit": unit} if per else {}
        tifffile.imwrite(tmp_path / "image.tif", pixels, metadata=None, **more)
        return str(tmp_path / "image.tif")

    return write


@pytest.mark.parametrize(
    ("per", "unit", "description", "sites"),
    [
        (20_000, "CENTIMETER", None, 20),
        (50_800, "INCH", None, 20),
        (2_000, "CENTIMETER", None, 200),
        (50_800, "INCH", "ImageJ=1.54f\nunit=inch\n", 20),
        (20_000, "CENTIMETER", "ImageJ=1.54f\nunit=um\n", 20),
        (20_000, "CENTIMETER", "ImageJ=1.54f\nunit=micron\n", 20),
        (20_000, "CENTIMETER", "ImageJ=1.54f\nunit=cm\n", 20),
        (2, "NONE", "ImageJ=1.54f\nunit=um\n", 20),
        (300, "INCH", None, 40),  # a printer's
        (28.35, "CENTIMETER", None, 40),  # a screen's
        (20_000, "NONE", None, 40),
    ],
)
def test_the_resolution_gives_the_true_size(tiff, per, unit, description, sites):
    file = tiff(per=per, unit=unit, description=description)
    assert load_model({"units": UNITS, "lattice": {"shape": file}}).lattice.shape == (sites, sites)
    assert load_model({"lattice": {"shape": file}}).lattice.shape == (40, 40)


def test_tags_in_cm_leave_the_spacing_of_planes_in_um(tiff):
    notes = "ImageJ=1.54f\nimages=5\nslices=5\nunit=um\nspacing=-2.0\n"
    file = tiff(np.stack([SQUARE] * 5), per=20_000, description=notes)
    assert load_model({"units": UNITS, "lattice": {"shape": file}}).lattice.shape == (20, 20, 10)


def test_a_resolution_that_is_passed_over_is_warned_of(tiff):
    with pytest.warns(ModelWarning, match="pixels of 25 µm"):
        assert load_model({"units": UNITS, "lattice": {"shape": tiff(per=400)}}).lattice.shape == (40, 40)
    model = {"units": UNITS, "lattice": {"shape": [40, 40]}, "walls": [{"file": tiff(per=20_000)}]}
    with pytest.warns(ModelWarning, match="pixels of 0.5 µm, but each is taken as one site"):
        assert np.count_nonzero(painted(Layout(load_model(model)))) == 100
    assert np.count_nonzero(painted(Layout(load_model(model, ["walls[0].scale=1"])))) == 100


@pytest.mark.parametrize("how", [{}, {"compression": "zlib"}, {"byteorder": ">"}])
def test_imagej_s_signed_values(tiff, how):
    values = np.where(SQUARE, 500, -3)
    notes = "ImageJ=1.54f\ncf=0\nc0=-32768.0\nc1=1.0\nvunit=Gray Value\n"
    file = tiff((values + 32768).astype(np.uint16), description=notes, **how)
    image = open_image(file, (40, 40))
    assert np.array_equal(image.at(EVERYWHERE), values) and not image.warnings
    model = load_model({"lattice": {"shape": file}, "walls": [{"file": file, "threshold": 100}]})
    assert np.count_nonzero(painted(Layout(model))) == 100


@pytest.mark.parametrize(
    ("how", "remark"),
    [
        ({"photometric": "miniswhite"}, "shows 0 as white"),
        ({"description": "ImageJ=1.54f\ncf=0\nc0=1.0\nc1=0.5\nvunit=uM\n"}, "calibration"),
    ],
)
def test_values_that_a_viewer_shows_otherwise_are_kept_and_warned_of(tiff, how, remark):
    file = tiff(**how)
    layout = Layout(load_model({"lattice": {"shape": file}, "walls": [{"file": file, "threshold": 128}]}))
    (warning,) = cell_warnings(layout)
    assert remark in warning and np.count_nonzero(painted(layout)) == 100
