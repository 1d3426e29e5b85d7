import csv
import errno
import json

import numpy as np
import pytest
import tifffile

from distcpm.errors import InputError, RunError
from distcpm.output.export import export_run, tables
from tests.output.scenes import CELL_ID, channel, live, make_model, write_channel

CHEMICALS = ("../up", "Dye", "dye", "position_x", '=1+2,"x"', "é" * 60)


@pytest.fixture(scope="module")
def run(tmp_path_factory):
    model = make_model((16, 12), ("@cell; a",), CHEMICALS)
    return write_channel(tmp_path_factory.mktemp("run"), model, observed=["-x"])


def rows_of(path):
    with path.open(encoding="utf-8", newline="") as file:
        return list(csv.DictReader(file))


def test_names_stay_apart_and_inside_the_folder(run):
    paths = export_run(run.folder)
    assert sorted(paths) == sorted((run.folder / "export").iterdir())
    assert len({path.name.casefold() for path in paths if "concentration" in path.name}) == len(CHEMICALS)
    about = json.loads((run.folder / "export" / "about_step20.json").read_text(encoding="utf-8"))
    assert (about["format_version"], about["shape"], tuple(about["chemicals"])) == (3, [16, 12], CHEMICALS)


def test_tables_keep_every_digit_and_hold_no_formula(run, tmp_path):
    export_run(run, tmp_path, step=10, formats="csv")
    rows, cells = rows_of(tmp_path / "cells_step10.csv"), run.at(10).cells
    for header, values in [
        ("id", cells["id"]),
        ("position_x", cells["position"][:, 0]),
        ("velocity_y", cells["velocity"][:, 1]),
        ("position_x concentration", cells["position_x"]),
        ('\'=1+2,"x"', cells['=1+2,"x"']),
    ]:
        assert np.array_equal([float(row[header]) for row in rows], values)
    assert (rows[-1]["id"], rows[-1]["type"]) == (str(CELL_ID), "'@cell; a")
    ledger = [row for row in rows_of(tmp_path / "ledger.csv") if row["chemical"] == '\'=1+2,"x"']
    assert [(int(row["step"]), float(row["decay"])) for row in ledger] == [(s, -s / 300) for s in run.steps]
    assert rows_of(tmp_path / "observations.csv")[1] == {"step": "5", "name": "'-x", "value": repr(5 / 7)}


@pytest.mark.parametrize(
    ("options", "remedy"),
    [
        ({"formats": ["png"]}, "piff, tiff, csv"),
        ({"formats": []}, "one or more"),
        ({"step": 11}, "10 and 20"),
    ],
)
def test_bad_options_write_nothing(run, tmp_path, options, remedy):
    with pytest.raises(InputError, match=remedy):
        export_run(run, tmp_path / "out", **options)
    assert not any(tmp_path.iterdir())


def test_a_frame_needs_a_folder_that_is_not_a_file(run):
    with pytest.raises(InputError, match="out="):
        export_run(run[0])
    with pytest.raises(InputError, match="not a folder"):
        export_run(run[0], run.folder / "run.vtkhdf")


@pytest.mark.parametrize("names", [("a b", "a_b"), ("wall ",)])
def test_names_that_piff_would_confuse_are_refused(tmp_path, names):
    model = make_model((16, 12), names)
    with pytest.raises(InputError, match="--format tiff"):
        export_run(live(channel(model, 0), model), tmp_path)
    assert not any(tmp_path.iterdir())


def test_a_full_disk_keeps_the_earlier_export(run, tmp_path, monkeypatch):
    before = {path: path.read_bytes() for path in export_run(run, tmp_path, formats="csv")}

    def fill_the_disk(_frame, path):
        path.write_text("half")
        raise OSError(errno.ENOSPC, "No space left")

    monkeypatch.setattr(tables, "write_cells", fill_the_disk)
    with pytest.raises(RunError, match=r"cells_step20\.csv: No space left"):
        export_run(run, tmp_path, formats="csv")
    assert {path: path.read_bytes() for path in tmp_path.iterdir()} == before


def test_tiffs_are_of_kinds_that_imagej_reads(run, tmp_path):
    """It reads samples of up to 32 bits, and knows neither tiles nor BigTIFF."""
    kinds = set()
    for path in export_run(run, tmp_path, formats="tiff"):
        with tifffile.TiffFile(path) as file:
            assert not (file.is_bigtiff or file.pages[0].is_tiled)
            kinds.add((file.pages[0].dtype.name, file.pages[0].compression.name))
    assert kinds == {("int32", "ADOBE_DEFLATE"), ("float32", "ADOBE_DEFLATE")}
