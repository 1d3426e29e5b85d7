"""Made-up runs that look like real ones: a sheared fluid in a channel, with a cell and a known dye."""

import numpy as np

from distcpm.model import Model
from distcpm.output.frame import Frame
from distcpm.output.reader import open_run
from distcpm.output.records import Snapshot
from distcpm.output.writer import RunWriter
from distcpm.parallel.world import World

EDGE = 4  # of a fluid particle
CELL_ID = 2**30 - 1


def make_model(shape, types=("a",), chemicals=("dye",), fluid=True):
    return Model.model_validate(
        {
            "seed": 1,
            "lattice": {"shape": shape},
            "fluid": {"particle_volume": EDGE ** len(shape)} if fluid else None,
            "types": {name: {} for name in types},
            "chemicals": {name: {"diffusivity": 0.1} for name in chemicals},
        }
    )


def snapshot(model, step, ids, types, fields=None, motion=None, observations=None):
    """`motion` turns the centres of the bodies into their positions and velocities."""
    labels, first, places, volumes = np.unique(ids, True, True, True)
    sums = [np.bincount(places.ravel(), sites.ravel() + 0.5) for sites in np.indices(ids.shape)]
    centres = np.transpose(sums / volumes)
    positions, velocities = motion(centres) if motion else (centres, 0 * centres)
    rows = np.random.default_rng(step).permutation(np.flatnonzero(labels > 0))
    fields = fields or {}

    def planes(whole):
        return lambda start, stop: whole.take(range(start, stop), model.slab_axis)

    columns = {
        "id": labels.astype(np.int32),
        "type": types.ravel()[first].astype(np.uint8),
        "volume": volumes,
        "position": positions,
        "velocity": velocities,
    }
    return Snapshot(
        step,
        0,
        ids.shape[model.slab_axis],
        planes(ids.astype(np.int32)),
        planes(types.astype(np.uint8)),
        {name: planes(field) for name, field in fields.items()},
        ("medium", "fluid", *model.types, "wall"),
        {name: values[rows] for name, values in columns.items()},
        {name: field.ravel()[first][rows] for name, field in fields.items()},
        {name: {"total": 5 - step / 300, "initial": 5, "uptake": 0, "decay": -step / 300} for name in fields},
        observations or {},
    )


def live(scene, model):
    return Frame.gather(scene, model, World())


def dye(shape, step):
    """Differs along every axis and at every step."""
    return (1 + np.tensordot([1, 0.1, 0.01][: len(shape)], np.indices(shape), 1)) / (1 + step / 10)


def shear(y):
    return 0.002 * y


def channel(model, step, observed=()):
    """Walls fill y < EDGE and the fluid moves along x at shear(y). The velocity column says half that."""
    shape, sites = model.lattice.shape, np.indices(model.lattice.shape)
    cubes = np.ravel_multi_index(sites // EDGE, [-(-length // EDGE) for length in shape])
    ids, types = (cubes + 1, np.ones(shape, int)) if model.fluid else (0 * cubes, 0 * cubes)
    if model.types:
        cell = np.s_[2 * EDGE : 3 * EDGE, 2 * EDGE : 3 * EDGE]
        ids[cell], types[cell] = CELL_ID, 2
    ids[:, :EDGE], types[:, :EDGE] = -1, 2 + len(model.types)

    def motion(centres):
        velocities = np.outer(shear(centres[:, 1]), np.eye(len(shape))[0])
        return centres + step * velocities, velocities / 2

    fields = {name: dye(shape, step) * (types == 1) for name in model.chemicals}
    observations = {name: [(each, each / 7) for each in range(0, step + 1, 5)] for name in observed}
    return snapshot(model, step, ids, types, fields, motion, observations)


def write_channel(folder, model, steps=(0, 10, 20), observed=()):
    with RunWriter.create(folder, model, World()) as writer:
        for step in steps:
            writer.write_frame(channel(model, step, observed))
    return open_run(folder)
