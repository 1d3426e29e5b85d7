"""Both writers on several ranks. Those of MPI-IO need the h5py of tools/build-parallel-h5py."""

import shutil
import tempfile
from contextlib import nullcontext
from pathlib import Path

import h5py
import numpy as np
import pytest

from distcpm import InputError, RunError, open_run
from distcpm.output.checkpoint import open_checkpoint
from distcpm.output.frame import Frame
from distcpm.output.writer import RunWriter
from distcpm.parallel.world import world as launched_world
from tests.output.limits import file_size_limit
from tests.output.synthetic import Truth, make_model, write_run

pytestmark = pytest.mark.mpi(min_size=2)
needs_mpi_io = pytest.mark.skipif(not h5py.get_config().mpi, reason="this h5py has no MPI support")


@pytest.fixture
def world():
    return launched_world()


@pytest.fixture
def folder(world):
    path = world.broadcast(Path(tempfile.mkdtemp()) if world.rank == 0 else None)
    yield path
    if world.rank == 0:
        shutil.rmtree(path)


@pytest.fixture(params=["parts", pytest.param("mpi-io", marks=needs_mpi_io)])
def writer_name(request, monkeypatch):
    monkeypatch.setenv("DISTCPM_WRITER", request.param)
    return request.param


@pytest.mark.parametrize(
    ("shape", "idle", "count"),
    [((70, 40, 35), 0, 9000), ((9, 41, 8), 1, 23), ((8, 9, 37), 0, 0), ((300, 270), 1, 0), ((9, 150), 0, 23)],
)
def test_the_shares_of_all_ranks_read_as_one(folder, world, writer_name, shape, idle, count):
    model = make_model(shape)
    write_run(folder, model, (0, 10), world, idle, count)
    truth = Truth(model, 10, count)
    truth.check_frame(Frame.gather(truth.snapshot(world, idle), model, world))
    if world.rank == world.size - 1:
        frame = open_run(folder)[1]
        truth.check_frame(frame)
        assert np.array_equal(frame.field("dye", np.s_[::-3, 1::4]), truth.fields["dye"][::-3, 1::4])
        truth.check_checkpoint(open_checkpoint(folder))
        with h5py.File(folder / "run.vtkhdf") as file:
            assert np.array_equal(file["VTKHDF/CellData/dye"][1].T, truth.fields["dye"])
        parts = list(folder.glob("frames/step_000000010.*/*"))
        assert len(parts) == (1 if writer_name == "mpi-io" else world.size - idle)
        with h5py.File(parts[0]) as file:
            assert file["lattice/dye"].compression == "gzip"
        assert sum(part.stat().st_size for part in parts) < 20 * truth.ids.size + 60 * count + 2**16
    world.barrier()


def arrays_in(path):
    """As h5py alone sees them."""
    with h5py.File(path) as file:
        names = []
        file.visit(names.append)
        return {name: file[name][()] for name in names if getattr(file[name], "ndim", 0)}


@needs_mpi_io
@pytest.mark.parametrize("idle", [0, 1])
def test_both_writers_give_equal_data_and_mpi_io_is_the_default(folder, world, monkeypatch, idle):
    model = make_model((70, 40, 35))
    monkeypatch.setenv("DISTCPM_WRITER", "parts")
    write_run(folder / "parts", model, (0, 10), world, idle)
    monkeypatch.delenv("DISTCPM_WRITER")
    write_run(folder / "default", model, (0, 10), world, idle)
    assert not list(folder.glob("parts/**/part_all.h5"))
    assert len(list(folder.glob("default/**/part_all.h5"))) == 3
    for name in ("run.vtkhdf", "frames/step_000000010.h5", "checkpoint.h5"):
        from_parts, from_mpi_io = arrays_in(folder / "parts" / name), arrays_in(folder / "default" / name)
        assert from_parts and from_parts.keys() == from_mpi_io.keys()
        assert all(np.array_equal(from_parts[key], from_mpi_io[key]) for key in from_parts)
    world.barrier()


@pytest.mark.parametrize("room", [0, 300_000, 600_000])
def test_one_rank_out_of_room_is_the_same_error_on_all(folder, world, writer_name, room):
    model = make_model((40 * world.size, 40, 35))
    write_run(folder, model, [0], world)
    # With MPI-IO it is rank 0 that claims the room for all.
    unlucky = 0 if writer_name == "mpi-io" else world.size - 1
    snapshot = Truth(model, 10).snapshot(world)
    with RunWriter.reopen(folder, 0, world) as writer:
        limit = file_size_limit(room) if world.rank == unlucky else nullcontext()
        with pytest.raises(RunError, match=r"Cannot write .*part_.*File too large") as error, limit:
            writer.write_frame(snapshot)
        assert len(set(world.allgather(str(error.value)))) == 1
        assert open_run(folder).steps == [0]
        assert not list(folder.glob("frames/step_000000010*"))
        writer.write_frame(snapshot)
    Truth(model, 10).check_frame(open_run(folder)[1])
    world.barrier()


def test_a_refusal_reaches_every_rank(folder, world):
    write_run(folder, make_model(), [0], world)
    with pytest.raises(InputError, match="--force"):
        RunWriter.create(folder, make_model(), world)


def test_bundles_hold_the_parts_of_all_ranks(folder, world, writer_name, monkeypatch):
    monkeypatch.setattr("distcpm.output.bundles.FILES_PER_BUNDLE", 4)
    model, steps = make_model(), range(0, 50, 10)
    write_run(folder, model, steps, world)
    if world.rank == 0:
        next(folder.glob("frames/step_000000000.*/part*")).unlink()
        with h5py.File(folder / "run.vtkhdf") as file:
            series = file["VTKHDF/CellData/dye"][()]
        assert np.array_equal(series, [Truth(model, step).fields["dye"].T for step in steps])
    world.barrier()
