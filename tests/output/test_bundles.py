"""`VTKHDF/CellData`, as h5py and VTK see it: whole in a long run, and never filled in for a lost file."""

import resource
import shutil
from contextlib import contextmanager
from dataclasses import replace

import h5py
import numpy as np
import psutil
import pytest

from distcpm import RunError, open_run
from distcpm.output import bundles
from distcpm.output.writer import RunWriter
from distcpm.parallel.world import World
from tests.output.limits import file_size_limit
from tests.output.synthetic import Truth, check_in_vtk, make_model, write_run

MODEL = make_model((6, 5, 4), chemicals=("a%b",), every=1)
DYE = "VTKHDF/CellData/a%25b"
FRAMES = 40


def small_bundles(patch):
    patch.setattr(bundles, "FILES_PER_BUNDLE", 8)
    patch.setattr(bundles, "BUNDLES_PER_BUNDLE", 3)


@pytest.fixture(scope="module")
def original(tmp_path_factory):
    folder = tmp_path_factory.mktemp("long")
    with pytest.MonkeyPatch.context() as patch:
        small_bundles(patch)
        write_run(folder, MODEL, [0])
        with RunWriter.reopen(folder, 0, World()) as writer:
            for step in range(1, FRAMES):
                writer.write_frame(Truth(MODEL, step).snapshot())
    return folder


@pytest.fixture
def folder(original, tmp_path, monkeypatch):
    small_bundles(monkeypatch)
    return shutil.copytree(original, tmp_path / "run")


@contextmanager
def room_for_files(count):
    limits = resource.getrlimit(resource.RLIMIT_NOFILE)
    resource.setrlimit(resource.RLIMIT_NOFILE, (psutil.Process().num_fds() + count, limits[1]))
    try:
        yield
    finally:
        resource.setrlimit(resource.RLIMIT_NOFILE, limits)


def read(folder, times=()):
    with h5py.File(folder / "run.vtkhdf") as index:
        return index[DYE][times]


def assert_missing(read_it):
    """HDF5 2 fails. Older versions may give the fill value instead."""
    try:
        values = read_it()
    except OSError:
        return
    assert h5py.version.hdf5_version_tuple < (2,)
    assert (np.isnan(values) | (values == -(2**31))).any()


def dye(steps):
    return np.array([Truth(MODEL, step).fields["a%b"].T for step in steps])


def test_all_frames_are_read_with_fewer_open_files_than_frames(folder):
    with room_for_files(30):
        values = read(folder)
    assert np.array_equal(values, dye(range(FRAMES)))


def test_vtk_reads_through_the_bundles(folder):
    truths = [Truth(MODEL, step) for step in range(FRAMES)]
    check_in_vtk(folder, {t.step: {"ids": t.ids, "types": t.types, "a%25b": t.fields["a%b"]} for t in truths})


def test_running_out_of_files_is_an_error(folder):
    with room_for_files(8):
        assert_missing(lambda: read(folder))


@pytest.mark.parametrize("kept", [None, 0, 0.5])
@pytest.mark.parametrize(
    ("pattern", "time"),
    [("frames/*38.h5", 38), ("frames/*38.*/part*", 38), ("bundles/*04_*07_*", 5), ("bundles/*level_2*", 5)],
)
def test_a_lost_or_cut_file_is_an_error_in_its_own_frames_alone(folder, pattern, time, kept):
    (path,) = folder.glob(pattern)
    data = path.read_bytes()
    path.unlink()
    if kept is not None:
        path.write_bytes(data[: int(kept * len(data))])
    assert_missing(lambda: read(folder, time))
    assert np.array_equal(read(folder, 37), dye([37])[0])


@pytest.mark.parametrize("name", ["lattice/ids", "cells/position"])
def test_a_header_does_not_fill_in_for_a_lost_part(folder, name):
    next(folder.glob("frames/*05.*/part*")).unlink()
    with h5py.File(folder / "frames/step_000000005.h5") as header:
        assert_missing(lambda: header[name][()])


def test_an_hdf5_that_passes_over_broken_links_gets_impossible_values(folder):
    with h5py.File(folder / "run.vtkhdf") as index:
        ids, types, field = (index["VTKHDF/CellData"][name].fillvalue for name in ("ids", "types", "a%25b"))
    assert (ids, types, np.isnan(field)) == (-(2**31), 255, True)


def test_the_index_lists_few_files(folder):
    with h5py.File(folder / "run.vtkhdf") as index:
        assert len(index[DYE].virtual_sources()) == 5  # one bundle of 36 frames, and 4 frames


def test_frames_written_anew_replace_their_copies(folder):
    with RunWriter.reopen(folder, 9, World()) as writer:
        for step in range(10, 20):
            writer.write_frame(replace(Truth(MODEL, 100 + step).snapshot(), step=step))
    assert np.array_equal(read(folder), dye([*range(10), *range(110, 120), *range(20, FRAMES)]))
    write_run(folder, MODEL, [0, 1], force=True)
    assert not list(folder.glob("bundles/*"))


def test_resuming_makes_lost_bundles_again_and_keeps_the_others(folder):
    lost, kept = sorted(folder.glob("bundles/*level_0*"))[:2]
    lost.unlink()
    next(folder.glob("frames/*02.*/part*")).unlink()
    before = kept.stat().st_ino
    RunWriter.reopen(folder, FRAMES - 1, World()).close()
    assert kept.stat().st_ino == before
    assert np.array_equal(read(folder, np.s_[3:]), dye(range(3, FRAMES)))
    assert_missing(lambda: read(folder, 2))


def test_large_frames_are_not_copied(folder, monkeypatch):
    copied = sum(path.stat().st_size for path in folder.glob("bundles/*level_0*"))
    shutil.rmtree(folder / "bundles")
    monkeypatch.setattr(bundles, "LARGEST_COPY", 100)
    RunWriter.reopen(folder, FRAMES - 1, World()).close()
    assert sum(path.stat().st_size for path in folder.glob("bundles/*level_0*")) < copied / 2
    assert np.array_equal(read(folder), dye(range(FRAMES)))


def test_no_room_for_a_bundle_harms_nothing(folder):
    room = next(folder.glob("bundles/*level_0*")).stat().st_size // 2
    with RunWriter.reopen(folder, FRAMES - 1, World()) as writer:
        with pytest.raises(RunError, match="File too large"), file_size_limit(room):
            writer.write_frame(Truth(MODEL, FRAMES).snapshot())
        assert not list(folder.glob("bundles/*.unfinished"))
    assert np.array_equal(read(folder), dye(open_run(folder).steps))


def test_a_frame_that_will_be_dropped_is_not_bundled(tmp_path, monkeypatch):
    small_bundles(monkeypatch)
    model = make_model((6, 5, 4), chemicals=("a%b",), every=10)
    write_run(tmp_path, model, [0, 10, 20, 25])
    with RunWriter.reopen(tmp_path, 27, World()) as writer:  # extended, stopped, and resumed again
        for step in (30, 40):
            writer.write_frame(Truth(model, step).snapshot())
    assert np.array_equal(read(tmp_path), dye([0, 10, 20, 30, 40]))
