"""Made-up states whose every value is known, cut into ranks' shares as the engine would."""

from dataclasses import dataclass

import numpy as np

from distcpm.model import Model
from distcpm.output.records import SavedState, Snapshot
from distcpm.output.writer import RunWriter
from distcpm.parallel.world import World

TYPE_NAMES = ("medium", "wall", "fluid", "a/b")
ROW = np.dtype([("alive", "?"), ("id", "i4"), ("sums", "i8", (2, 3)), ("amount", "f8", (2,))], align=True)


def make_model(shape=(13, 9, 8), chemicals=("dye",), every=10, sources=()):
    return Model.model_validate(
        {
            "seed": 2**63 - 1,
            "steps": 50,
            "lattice": {"shape": shape},
            "fluid": {"particle_volume": 8},
            "chemicals": {name: {"diffusivity": 0.1, "sources": sources} for name in chemicals},
            "output": {"every": every},
        }
    )


@dataclass
class Truth:
    model: Model
    step: int
    count: int = 23

    def __post_init__(self):
        random = np.random.default_rng(self.step)
        shape, chemicals, count = self.model.lattice.shape, self.model.chemicals, self.count
        self.ids = random.integers(-1, 2**31 - 1, shape, np.int32)
        self.types = random.integers(0, len(TYPE_NAMES), shape, np.uint8)
        self.fields = {name: random.random(shape) for name in chemicals}
        self.columns = {
            "id": random.permutation(count).astype(np.int32) + 1,
            "type": random.integers(2, 4, count, np.uint8),
            "volume": random.integers(1, 99, count),
            "position": random.random((count, len(shape))),
        }
        self.concentrations = {name: random.random(count) for name in chemicals}
        self.ledger = {
            name: {"total": self.step / 3, "initial": random.random(), "inflow": 2.0, "outflow": -1.0}
            for name in chemicals
        }
        self.observations = {"mean/x": [(step, step / 7) for step in range(self.step + 1)]}
        self.rows = np.zeros(count, ROW)
        self.rows["id"], self.rows["alive"] = self.columns["id"], random.random(count) < 0.5
        self.rows["sums"] = random.integers(-(2**62), 2**62, (count, 2, 3))
        self.rows["amount"] = random.random((count, 2))
        self.scalars = {"stream": 2**100 + self.step, "amounts": [0.1, 1e-300]}

    def _share(self, world, idle):
        """Uneven slabs; the last `idle` ranks have no planes, and rank 1 has no rows."""
        length, working = self.model.lattice.shape[self.model.slab_axis], world.size - idle
        start, stop = (length * min(rank, working) // working for rank in (world.rank, world.rank + 1))
        owners = np.arange(self.count) % working
        return start, stop, np.where(owners == 1, 0, owners) == world.rank

    def _planes(self, whole, start, stop):
        def read(first, last):
            assert start <= first < last <= stop
            return whole.take(range(first, last), self.model.slab_axis)

        return read

    def snapshot(self, world=None, idle=0):
        start, stop, mine = self._share(world or World(), idle)
        return Snapshot(
            self.step,
            start,
            stop,
            self._planes(self.ids, start, stop),
            self._planes(self.types, start, stop),
            {name: self._planes(field, start, stop) for name, field in self.fields.items()},
            TYPE_NAMES,
            {name: column[mine] for name, column in self.columns.items()},
            {name: column[mine] for name, column in self.concentrations.items()},
            self.ledger,
            self.observations,
        )

    def state(self, world=None, idle=0):
        start, stop, mine = self._share(world or World(), idle)
        labels = self._planes(self.ids, start, stop)
        return SavedState(self.step, start, stop, labels, self.rows[mine], self.scalars)

    def check_frame(self, frame):
        equal = np.testing.assert_array_equal
        assert (frame.step, frame.type_names, frame.ledger) == (self.step, TYPE_NAMES, self.ledger)
        assert frame.chemicals == tuple(self.fields)
        equal(frame.ids, self.ids, strict=True)
        equal(frame.types, self.types, strict=True)
        order = np.argsort(self.columns["id"])
        for name, field in self.fields.items():
            equal(frame.field(name), field, strict=True)
            equal(frame.cells[name], self.concentrations[name][order], strict=True)
        for name in ("id", "volume", "position"):
            equal(frame.cells[name], self.columns[name][order], strict=True)
        assert list(frame.cells["type"]) == [TYPE_NAMES[index] for index in self.columns["type"][order]]

    def check_checkpoint(self, checkpoint):
        assert (checkpoint.step, checkpoint.scalars) == (self.step, self.scalars)
        axis = self.model.slab_axis
        length = self.model.lattice.shape[axis]
        halves = [checkpoint.labels(0, length // 2), checkpoint.labels(length // 2, length)]
        np.testing.assert_array_equal(np.concatenate(halves, axis), self.ids, strict=True)
        shares = [checkpoint.rows(part, 5) for part in range(5)]
        assert all(share.dtype == ROW for share in shares)
        rows = np.concatenate(shares)
        assert np.array_equal(rows[np.argsort(rows["id"])], self.rows[np.argsort(self.rows["id"])])


def write_run(folder, model, steps=(0, 10, 20), world=None, idle=0, count=23, force=False):
    """Frames at these steps, and a checkpoint at the last."""
    world = world or World()
    with RunWriter.create(folder, model, world, force=force) as writer:
        for step in steps:
            writer.write_frame(Truth(model, step, count).snapshot(world, idle))
        writer.write_checkpoint(Truth(model, steps[-1], count).state(world, idle))


def contents(folder):
    return {path.relative_to(folder): path.read_bytes() for path in folder.rglob("*") if path.is_file()}


def check_in_vtk(folder, frames):
    """VTK's own reader must find these steps, with these arrays by name."""
    from vtkmodules.util.numpy_support import vtk_to_numpy
    from vtkmodules.vtkCommonExecutionModel import vtkStreamingDemandDrivenPipeline as Pipeline
    from vtkmodules.vtkIOHDF import vtkHDFReader

    reader = vtkHDFReader()
    reader.SetFileName(str(folder / "run.vtkhdf"))
    reader.UpdateInformation()
    assert reader.GetNumberOfSteps() == len(frames)
    if len(frames) > 1:
        assert list(reader.GetOutputInformation(0).Get(Pipeline.TIME_STEPS())) == list(frames)
    for step, arrays in frames.items():
        reader.UpdateTimeStep(step)
        image = reader.GetOutputDataObject(0)
        assert image.GetCellData().GetNumberOfArrays() == len(arrays)
        for name, expected in arrays.items():
            if name == "velocity":
                vectors = vtk_to_numpy(image.GetCellData().GetArray(name))[:, : expected.shape[-1]]
                np.testing.assert_array_equal(vectors, expected.reshape(-1, expected.shape[-1], order="F"))
                continue
            assert image.GetBounds()[1::2] == (*expected.shape, 0)[:3]
            values = vtk_to_numpy(image.GetCellData().GetArray(name))
            np.testing.assert_array_equal(values, expected.ravel(order="F"), strict=True)
