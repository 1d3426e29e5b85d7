"""What a folder holds after overwriting, resuming, and failing at each step of a write."""

import errno
import fcntl
import itertools
import os
import shutil
import tracemalloc
from contextlib import suppress
from dataclasses import replace
from math import prod

import h5py
import numpy as np
import pytest

from distcpm import InputError, RunError, open_run
from distcpm.output.checkpoint import open_checkpoint
from distcpm.output.shares import lattice_chunks
from distcpm.output.writer import RunWriter
from distcpm.parallel.world import World
from tests.output.limits import file_size_limit
from tests.output.synthetic import Truth, contents, make_model, write_run

MODEL = make_model()
ALONE = World()


def write_frames(writer, *steps):
    for step in steps:
        writer.write_frame(Truth(MODEL, step).snapshot())


def check_frames(folder):
    run = open_run(folder)
    for frame in run:
        Truth(MODEL, frame.step).check_frame(frame)
    return run.steps


def check_no_litter(folder):
    """The index, the lock, and a header and a part for each frame and for the checkpoint."""
    assert len(contents(folder)) == 2 + 2 * (len(open_run(folder)) + 1)


def test_a_run_is_not_overwritten_without_force(tmp_path):
    write_run(tmp_path, MODEL)
    before = contents(tmp_path)
    with pytest.raises(InputError, match="--force"):
        RunWriter.require_free(tmp_path, False, ALONE)
    with pytest.raises(InputError, match="--force"):
        RunWriter.create(tmp_path, MODEL, ALONE)
    RunWriter.require_free(tmp_path, True, ALONE)
    assert contents(tmp_path) == before


def test_force_deletes_the_old_run_and_nothing_else(tmp_path):
    write_run(tmp_path, MODEL)
    parts = next(tmp_path.glob("frames/step_000000010.*/"))
    theirs = [tmp_path / "notes.h5", tmp_path / "frames/step_1.png", parts / "part_mine.h5"]
    for path in theirs:
        path.write_text("mine")
    write_run(tmp_path, MODEL, steps=[0], force=True)
    assert check_frames(tmp_path) == [0]
    for path in theirs:
        assert path.read_text() == "mine"
        path.unlink()
    check_no_litter(tmp_path)


def test_a_job_that_finished_nothing_needs_no_force(tmp_path):
    RunWriter.create(tmp_path, MODEL, ALONE).close()
    assert len(open_run(tmp_path)) == 0
    with pytest.raises(InputError, match="before its first checkpoint"):
        open_checkpoint(tmp_path)
    write_run(tmp_path, MODEL)


def test_the_early_check_writes_nothing_and_refuses_a_file(tmp_path):
    RunWriter.require_free(tmp_path / "a/b", False, ALONE)
    assert not list(tmp_path.iterdir())
    (tmp_path / "a").touch()
    with pytest.raises(InputError, match="not a folder"):
        RunWriter.require_free(tmp_path / "a/b", False, ALONE)


def test_a_second_job_is_refused_until_the_first_ends(tmp_path, monkeypatch):
    monkeypatch.setattr("distcpm.output.lock._TRIES", 1)
    with RunWriter.create(tmp_path, MODEL, ALONE) as writer:
        write_frames(writer, 0)
        for second_job in (
            lambda: RunWriter.require_free(tmp_path, True, ALONE),
            lambda: RunWriter.create(tmp_path, MODEL, ALONE, force=True),
            lambda: RunWriter.reopen(tmp_path, 0, ALONE),
        ):
            with pytest.raises(InputError, match="another running job"):
                second_job()
        assert check_frames(tmp_path) == [0]
    RunWriter.reopen(tmp_path, 0, ALONE).close()


def test_a_file_system_without_locks_works_with_a_warning(tmp_path, monkeypatch, caplog):
    def flock(*_):
        raise OSError(errno.ENOSYS, "Function not implemented")

    monkeypatch.setattr(fcntl, "flock", flock)
    monkeypatch.setattr("logging.Logger.callHandlers", lambda _, record: caplog.handler.handle(record))
    write_run(tmp_path, MODEL)
    assert "cannot lock" in caplog.text
    assert check_frames(tmp_path) == [0, 10, 20]


def test_frames_past_the_checkpoint_stay_until_written_anew(tmp_path):
    write_run(tmp_path, MODEL, steps=[0])
    with RunWriter.reopen(tmp_path, 0, ALONE) as writer:
        write_frames(writer, 10, 20)
    held = open_run(tmp_path).at(10)
    assert held.chemicals == ("dye",)  # it has now read a header that is about to be replaced
    with RunWriter.reopen(tmp_path, 0, ALONE) as writer:
        write_frames(writer, 10)
        assert check_frames(tmp_path) == writer.steps == [0, 10, 20]
        assert open_run(tmp_path).observations == Truth(MODEL, 20).observations
        write_frames(writer, 20, 30)
    Truth(MODEL, 10).check_frame(held)
    assert check_frames(tmp_path) == [0, 10, 20, 30]
    check_no_litter(tmp_path)


def test_an_extended_run_drops_its_odd_last_frame_only_for_a_later_one(tmp_path):
    write_run(tmp_path, MODEL, steps=[3, 10, 15])
    with RunWriter.reopen(tmp_path, 15, ALONE, steps=77) as writer:
        assert open_run(tmp_path).model.steps == open_checkpoint(tmp_path).model.steps == 77
        assert check_frames(tmp_path) == [3, 10, 15]
        write_frames(writer, 20)
    assert check_frames(tmp_path) == [3, 10, 20]
    Truth(MODEL, 15).check_checkpoint(open_checkpoint(tmp_path))
    check_no_litter(tmp_path)


def test_a_job_behind_the_checkpoint_is_refused(tmp_path):
    write_run(tmp_path, MODEL)
    with pytest.raises(InputError, match="checkpoint at step 20"):
        RunWriter.reopen(tmp_path, 10, ALONE)


def test_resuming_rebuilds_a_lost_index(tmp_path):
    write_run(tmp_path, MODEL)
    (tmp_path / "run.vtkhdf").unlink()
    RunWriter.reopen(tmp_path, open_checkpoint(tmp_path).step, ALONE).close()
    assert check_frames(tmp_path) == [0, 10, 20]


def test_source_masks_travel_with_the_folder(tmp_path):
    mask = np.random.default_rng(0).random(MODEL.lattice.shape) < 0.5
    np.save(tmp_path / "mask.npy", mask)
    source = {"shape": "mask", "file": str(tmp_path / "mask.npy"), "concentration": 1}
    write_run(tmp_path / "run", make_model(sources=[source]))
    (tmp_path / "mask.npy").unlink()
    moved = (tmp_path / "run").rename(tmp_path / "moved")
    assert np.array_equal(np.load(open_checkpoint(moved).model.chemicals["dye"].sources[0].file), mask)
    write_run(moved, open_run(moved).model, force=True)
    assert np.array_equal(np.load(open_run(moved).model.chemicals["dye"].sources[0].file), mask)
    write_run(moved, MODEL, force=True)
    check_no_litter(moved)


def extend(folder):
    with RunWriter.reopen(folder, open_checkpoint(folder).step, ALONE, steps=20) as writer:
        write_frames(writer, 20)
        writer.write_checkpoint(Truth(MODEL, 20).state())


def check_recovery(folder):
    saved = open_checkpoint(folder)
    Truth(MODEL, saved.step).check_checkpoint(saved)
    assert (check_frames(folder), saved.step) in [([0, 5], 5), ([0, 20], 5), ([0, 20], 20)]
    extend(folder)
    assert open_run(folder).steps == [0, 20]
    check_no_litter(folder)


class Killed(BaseException):
    """Passes every handler, as a kill would."""


@pytest.mark.parametrize(
    ("failure", "operations"),
    [
        (Killed(), ["replace", "unlink", "rmdir"]),
        (OSError(errno.ENOSPC, "No space left"), ["fsync", "mkdir"]),
    ],
    ids=["killed", "full"],
)
def test_a_failure_at_each_change_to_the_disk_loses_nothing(tmp_path, monkeypatch, failure, operations):
    write_run(tmp_path / "start", MODEL, steps=[0, 5])

    def counted(function):
        def call(*arguments, **options):
            if next(calls) == fatal:
                raise failure
            return function(*arguments, **options)

        return call

    for fatal in itertools.count():
        calls = itertools.count()
        folder = shutil.copytree(tmp_path / "start", tmp_path / str(fatal))
        with monkeypatch.context() as patch, suppress(Killed, RunError):
            for name in operations:
                patch.setattr(os, name, counted(getattr(os, name)))
            extend(folder)
        check_recovery(folder)
        if next(calls) <= fatal:
            break
    assert fatal > 10


@pytest.mark.parametrize("room", [0, 3000, 15000])
def test_a_write_that_is_cut_short_names_its_file_and_leaves_no_litter(tmp_path, room):
    write_run(tmp_path, MODEL, steps=[0, 5])
    before = contents(tmp_path)
    message = r"Cannot write .*part_0000\.h5: File too large"
    with RunWriter.reopen(tmp_path, 5, ALONE) as writer:
        with pytest.raises(RunError, match=message), file_size_limit(room):
            write_frames(writer, 20)
        assert contents(tmp_path).keys() == before.keys()
    check_recovery(tmp_path)


def test_a_wrong_choice_of_writer_is_refused(tmp_path, monkeypatch):
    for choice in ["fast"] if h5py.get_config().mpi else ["fast", "mpi-io"]:
        monkeypatch.setenv("DISTCPM_WRITER", choice)
        with pytest.raises(InputError, match="DISTCPM_WRITER"):
            RunWriter.require_free(tmp_path, False, ALONE)


def test_writing_streams_the_lattice(tmp_path):
    shape = (128, 96, 96)

    def planes(dtype):
        return lambda start, stop: np.ones((stop - start, *shape[1:]), dtype)

    readers = {"ids": planes(np.int32), "types": planes(np.uint8), "fields": {"dye": planes(float)}}
    snapshot = replace(Truth(MODEL, 0).snapshot(), stop=shape[0], **readers)
    with RunWriter.create(tmp_path, make_model(shape), ALONE) as writer:
        tracemalloc.start()
        writer.write_frame(snapshot)
        peak = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
    assert peak < prod(shape)
    assert open_run(tmp_path)[0].field("dye").sum() == prod(shape)


@pytest.mark.parametrize("ranks", [1, 2, 4])
def test_any_plane_of_a_large_lattice_touches_a_sixteenth_of_it_at_most(ranks):
    assert max(lattice_chunks((512, 512, 512), 2, 512 // ranks)) <= 512 / 16
