import shutil
import subprocess
import sys
from dataclasses import replace

import h5py
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from distcpm import InputError, RunError, open_run
from distcpm.output.checkpoint import open_checkpoint
from distcpm.output.frame import Frame
from distcpm.output.layout import FORMAT_VERSION
from distcpm.parallel.world import World
from tests.output.synthetic import Truth, check_in_vtk, make_model, write_run

MODEL = make_model()
SHAPES = [(13, 9, 8), (8, 70, 9), (35, 36, 37), (300, 9), (9, 300), (12, 10, 1)]


@pytest.fixture(scope="module")
def original(tmp_path_factory):
    folder = tmp_path_factory.mktemp("original")
    write_run(folder, MODEL)
    return folder


@pytest.fixture
def folder(original, tmp_path):
    return shutil.copytree(original, tmp_path / "run")


@pytest.mark.parametrize("shape", SHAPES)
def test_we_and_vtk_read_what_was_written_after_the_folder_has_moved(tmp_path, shape):
    model = make_model(shape)
    write_run(tmp_path / "here", model)
    moved = (tmp_path / "here").rename(tmp_path / "déjà vu 100%b")
    truths = [Truth(model, step) for step in (0, 10, 20)]
    for truth, frame in zip(truths, open_run(moved), strict=True):
        truth.check_frame(frame)
    truths[-1].check_checkpoint(open_checkpoint(moved))
    check_in_vtk(moved, {t.step: {"ids": t.ids, "types": t.types, **t.fields} for t in truths})


def test_vtk_reads_a_single_frame(tmp_path):
    write_run(tmp_path, MODEL, steps=[0])
    truth = Truth(MODEL, 0)
    check_in_vtk(tmp_path, {0: {"ids": truth.ids, "types": truth.types, **truth.fields}})


def test_a_run_describes_itself(original):
    run = open_run(original / "run.vtkhdf")
    assert (run.folder, run.model, run.seed, run.steps) == (original, MODEL, 2**63 - 1, [0, 10, 20])
    assert run.versions["numpy"] == np.__version__
    assert run.observations == Truth(MODEL, 20).observations
    assert run.ledger("dye")["total"].tolist() == [0, 10 / 3, 20 / 3]
    assert [run[-1].step, run.at(10).step, *(frame.step for frame in run[::2])] == [20, 10, 0, 20]


def test_wrong_requests_say_what_there_is(original, tmp_path):
    run = open_run(original)
    with pytest.raises(InputError, match="Nearest: 10 and 20"):
        run.at(14)
    with pytest.raises(IndexError, match=r"at\(step\)"):
        run[10]
    with pytest.raises(InputError, match="'dye'"):
        run[0].field("die")
    with pytest.raises(IndexError, match="y = 9"):
        run[0].read("ids", (0, 9))
    with pytest.raises(InputError, match="holds no run"):
        open_run(tmp_path)
    with pytest.raises(InputError, match="not a folder"):
        open_run(tmp_path / "absent")


@settings(derandomize=True, max_examples=50, deadline=None)
@given(st.lists(st.integers(-8, 7) | st.slices(15), max_size=3).map(tuple))
def test_a_region_is_what_numpy_would_cut(original, region):
    truth = Truth(MODEL, 10)
    for frame in (open_run(original).at(10), Frame.gather(truth.snapshot(), MODEL, World())):
        np.testing.assert_array_equal(frame.read("ids", region), truth.ids[region], strict=True)
        np.testing.assert_array_equal(frame.field("dye", region), truth.fields["dye"][region], strict=True)


def test_a_gathered_frame_is_a_copy():
    truth = Truth(MODEL, 10)
    frame = Frame.gather(truth.snapshot(), MODEL, World())
    truth.ids[:] = 0
    truth.ledger["dye"]["total"] = -1
    frame.field("dye")[:] = 0
    Truth(MODEL, 10).check_frame(frame)


def test_the_table_can_be_gathered_without_reading_a_plane():
    snapshot = replace(Truth(MODEL, 10).snapshot(), ids=None, types=None, fields={"dye": None})
    cells = Frame.gather(snapshot, MODEL, World(), lattices=False).cells
    assert cells["id"].tolist() == list(range(1, 24))


def test_a_single_column_comes_as_stored(original):
    frame, truth = open_run(original).at(10), Truth(MODEL, 10)
    assert np.array_equal(frame.column("type"), truth.columns["type"])
    assert np.array_equal(frame.column("dye"), truth.concentrations["dye"])
    with pytest.raises(InputError, match="'volume'"):
        frame.column("size")


def test_an_empty_table_and_no_chemicals(tmp_path):
    model = make_model(chemicals=())
    write_run(tmp_path, model, count=0)
    Truth(model, 20, count=0).check_frame(open_run(tmp_path)[-1])
    Truth(model, 20, count=0).check_checkpoint(open_checkpoint(tmp_path))


def renamed_chemicals(names):
    """Past the model's own rules for names, which output must not rely on."""
    return MODEL.model_copy(update={"chemicals": dict.fromkeys(names, MODEL.chemicals["dye"])})


def test_names_stay_text(tmp_path):
    in_vtk = {
        "ids": "%69ds",
        "types": "%74ypes",
        "a/b": "a%2Fb",
        "a%2Fb": "a%252Fb",
        "../x": "..%2Fx",
        ".": "%2E",
        "Ca²⁺ v1.2": "Ca²⁺ v1.2",
        "%b": "%25b",
        "vtkGhostType": "%76tkGhostType",
    }
    model = make_model(chemicals=in_vtk)
    write_run(tmp_path, model, steps=(0, 10))
    truths = [Truth(model, step) for step in (0, 10)]
    truths[1].check_frame(open_run(tmp_path)[1])
    fields = [{in_vtk[name]: field for name, field in truth.fields.items()} for truth in truths]
    check_in_vtk(
        tmp_path, {t.step: {"ids": t.ids, "types": t.types, **f} for t, f in zip(truths, fields, strict=True)}
    )


def test_a_chemical_never_hides_a_column():
    truth = Truth(renamed_chemicals(["volume"]), 0)
    cells = Frame.gather(truth.snapshot(), truth.model, World()).cells
    order = np.argsort(truth.columns["id"])
    assert np.array_equal(cells["volume"], truth.columns["volume"][order])
    assert np.array_equal(cells["volume concentration"], truth.concentrations["volume"][order])


def flip_a_data_byte(path):
    with h5py.File(path) as file:
        chunk = file["lattice/ids"].id.get_chunk_info(0)
    data = bytearray(path.read_bytes())
    data[chunk.byte_offset + chunk.size // 2] ^= 1
    path.write_bytes(data)


HARMS = {
    "missing": lambda path: path.unlink(),
    "cut": lambda path: path.write_bytes(path.read_bytes()[:-1]),
    "zeroed": lambda path: path.write_bytes(bytes(path.stat().st_size)),
    "flipped": flip_a_data_byte,
    "swapped": lambda path: shutil.copy(next(path.parents[1].glob("step_000000000.*/part*")), path),
}


@pytest.mark.parametrize("harm", HARMS)
def test_a_harmed_part_is_named_and_spares_the_other_frames(folder, harm):
    (part,) = folder.glob("frames/step_000000010.*/part*")
    HARMS[harm](part)
    run = open_run(folder)
    with pytest.raises(RunError) as error:
        _ = run[1].ids
    assert str(part) in str(error.value)
    Truth(MODEL, 20).check_frame(run[2])


@pytest.mark.parametrize("harm", ["missing", "cut", "zeroed"])
@pytest.mark.parametrize("name", ["run.vtkhdf", "frames/step_000000020.h5"])
def test_a_harmed_index_or_header_is_named(folder, name, harm):
    HARMS[harm](folder / name)
    with pytest.raises(RunError, match=name):
        _ = open_run(folder)[-1].ids


@pytest.mark.parametrize("harm", ["missing", "cut"])
def test_a_harmed_checkpoint_is_named_on_opening(folder, harm):
    (part,) = folder.glob("checkpoints/*/part*")
    HARMS[harm](part)
    with pytest.raises(RunError, match=part.parent.name):
        open_checkpoint(folder)


@pytest.mark.parametrize(("name", "opener"), [("run.vtkhdf", open_run), ("checkpoint.h5", open_checkpoint)])
def test_a_newer_format_is_refused(folder, name, opener):
    with h5py.File(folder / name, "r+") as file:
        assert file.attrs["format_version"] == FORMAT_VERSION
        file.attrs["format_version"] = FORMAT_VERSION + 1
    with pytest.raises(InputError, match=rf"format version {FORMAT_VERSION + 1}.*Upgrade"):
        opener(folder)


def test_a_run_opens_while_the_user_has_its_files_open(original):
    with h5py.File(original / "run.vtkhdf") as file:
        assert np.array_equal(file["VTKHDF/CellData/ids"][1].T, open_run(original)[1].ids)


def test_reading_loads_neither_mpi_nor_numba(original):
    script = (
        "import sys, distcpm; distcpm.open_run(sys.argv[1])[0].field('dye');"
        "print(sorted({'numba', 'mpi4py'} & set(sys.modules)))"
    )
    assert subprocess.check_output([sys.executable, "-c", script, original], text=True).strip() == "[]"
