"""To and from checkpoints. They hold nothing that depends on the number of ranks."""

import numpy as np

from distcpm.engine.start import fill_slab
from distcpm.engine.stepper import Stepper
from distcpm.engine.views import Observations, plane_reader
from distcpm.output.checkpoint import Checkpoint
from distcpm.output.records import SavedState
from distcpm.parallel import census
from distcpm.potts.bodies import BODY

_SAVED = [name for name in BODY.names or () if name != "owner"]


def state_of(stepper: Stepper, observations: Observations) -> SavedState:
    domain, bodies = stepper.domain, stepper.domain.bodies
    columns = {name: bodies.rows[name] for name in _SAVED}
    if domain.model.chemicals:
        columns["concentration"] = bodies.concentrations.T
    rows = np.empty(len(domain.owned), [(name, data.dtype, data.shape[1:]) for name, data in columns.items()])
    for name, data in columns.items():
        rows[name] = data[domain.owned]
    return SavedState(
        step=stepper.step,
        start=domain.lattice.start,
        stop=domain.lattice.stop,
        labels=plane_reader(domain, bodies.rows["id"].copy()),
        rows=rows,
        scalars={
            "last_id": stepper.last_id,
            "drag": stepper.drag,
            "forces": domain.rules.forces,
            "ledgers": [ledger.combined(domain.world) for ledger in stepper.chemicals.ledgers],
            "observations": observations,
        },
    )


def restore(stepper: Stepper, checkpoint: Checkpoint) -> Observations:
    domain, scalars = stepper.domain, checkpoint.scalars
    fill_slab(domain, lambda start, stop: domain.axes.block_inward(checkpoint.labels(start, stop)))
    census.labels_to_slots(domain)
    saved = checkpoint.rows(domain.world.rank, domain.world.size)
    parcels = np.zeros(len(saved), domain.bodies.parcel)
    for name in _SAVED:
        parcels["body"][name] = saved[name]
    if domain.model.chemicals:
        parcels["concentration"] = saved["concentration"]
    census.install(domain, parcels)
    stepper.step, stepper.last_id = checkpoint.step, scalars["last_id"]
    domain.rules = domain.rules._replace(forces=scalars["forces"])
    if domain.world.rank == 0:
        for ledger, units in zip(stepper.chemicals.ledgers, scalars["ledgers"], strict=True):
            ledger.units = dict(units)
    return {
        name: [(step, value) for step, value in series] for name, series in scalars["observations"].items()
    }
