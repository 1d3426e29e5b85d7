"""To and from checkpoints. They hold nothing that depends on the number of ranks."""

import numpy as np

from distcpm.cells.columns import start_columns
from distcpm.engine.saved_flow import flow_readers, read_sites, restore_flow, site_reader
from distcpm.engine.start import fill_slab
from distcpm.engine.stepper import Stepper
from distcpm.engine.views import Observations, chemical_readers, plane_reader
from distcpm.output.checkpoint import Checkpoint
from distcpm.output.records import ChosenRows, SavedState
from distcpm.parallel import census
from distcpm.parallel.domain import Domain
from distcpm.parallel.halos import fill_halos
from distcpm.potts.columns import BODY
from distcpm.potts.lattice import planes

_CORE = [name for name in BODY.names or () if name != "owner"]


def _own_planes(domain: Domain, values: np.ndarray) -> np.ndarray:
    return planes(domain.lattice, domain.lattice.start, domain.lattice.stop, values)


def state_of(stepper: Stepper, observations: Observations) -> SavedState:
    """This rank's share of a checkpoint."""
    domain, bodies = stepper.domain, stepper.domain.bodies
    columns = {name: bodies.column(name) for name in (*_CORE, *(column.name for column in bodies.columns))}
    flow = stepper.solved.notes() if stepper.solved else None
    fields = flow_readers(domain, stepper.solved) if stepper.solved else {}
    for number, reader in enumerate(chemical_readers(stepper) if stepper.on_sites else []):
        fields[f"chemical_{number}"] = np.float64, reader
    for name, values in domain.energy.site_states().items():
        fields[f"state_{name}"] = values.dtype.type, site_reader(domain, _own_planes(domain, values))
    return SavedState(
        step=stepper.step,
        start=domain.lattice.start,
        stop=domain.lattice.stop,
        labels=plane_reader(domain, bodies.rows["id"].copy()),
        rows=ChosenRows(columns, domain.owned),
        fields=fields,
        scalars={
            "last_id": stepper.ids.passed,
            "openings": stepper.passage.notes() if stepper.passage else None,
            "bonds": stepper.bonds.notes() if stepper.bonds else None,
            "links": stepper.links.notes() if stepper.links else None,
            "resistance": stepper.resistance,
            "flow": flow,
            "terms": list(domain.energy.names),
            "ledgers": [
                ledger.combined(domain.world)
                for ledger in (stepper.chemicals.ledgers if stepper.chemicals else [])
            ],
            "observations": observations,
        },
    )


def restore(stepper: Stepper, checkpoint: Checkpoint) -> Observations:
    """Fill a new stepper from the checkpoint. A column that it lacks starts as in a new body. Collective."""
    domain, scalars = stepper.domain, checkpoint.scalars
    domain.switch_on(scalars["terms"])
    fill_slab(domain, lambda start, stop: domain.axes.block_inward(checkpoint.labels(start, stop)))
    census.labels_to_slots(domain)
    saved = checkpoint.rows(domain.world.rank, domain.world.size)
    parcels, names = np.zeros(len(saved), domain.bodies.parcel), set(saved.dtype.names or ())
    for name in names & set(parcels.dtype.names or ()):
        parcels[name] = saved[name]
    missing = [column for column in domain.bodies.columns if column.name not in names]
    start_columns(domain, parcels, np.arange(len(parcels)), missing)
    census.install(domain, parcels)
    if any(column.counted for column in missing):
        census.recount(domain)
    if stepper.solved and scalars.get("flow"):
        restore_flow(domain, stepper.solved, checkpoint)
    elif stepper.solved:
        stepper.solved.start(checkpoint.step)
    if stepper.passage:
        stepper.passage.restore(scalars["openings"])
    if stepper.bonds:
        stepper.bonds.restore(scalars["bonds"])
    if stepper.links:
        stepper.links.restore(scalars["links"])
    for name, values in domain.energy.site_states().items():
        read_sites(domain, checkpoint, f"state_{name}", _own_planes(domain, values))
        fill_halos(domain, values)
    stepper.step, stepper.ids.passed = checkpoint.step, scalars["last_id"]
    if stepper.on_sites:
        for number, values in enumerate(stepper.on_sites.values):
            read_sites(domain, checkpoint, f"chemical_{number}", stepper.on_sites.slab.mesh.inside(values)[0])
    if stepper.chemicals and domain.world.rank == 0:
        for ledger, units in zip(stepper.chemicals.ledgers, scalars["ledgers"], strict=True):
            ledger.units |= units
    stepper.notice_new_cells()
    return {
        name: [(step, value) for step, value in series] for name, series in scalars["observations"].items()
    }
