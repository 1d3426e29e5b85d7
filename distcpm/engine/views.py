"""The state as users see it: in their axes, with their ids and names."""

import numpy as np

from distcpm.engine.stepper import Stepper
from distcpm.output.records import PlaneReader, Snapshot
from distcpm.parallel.domain import Domain
from distcpm.potts.bodies import centres
from distcpm.potts.columns import Column
from distcpm.potts.kinds import SLOT_MASK
from distcpm.potts.lattice import planes

Observations = dict[str, list[tuple[int, float]]]


def plane_reader(domain: Domain, by_slot: np.ndarray) -> PlaneReader:
    def read(start: int, stop: int) -> np.ndarray:
        return domain.axes.block_outward(by_slot[planes(domain.lattice, start, stop) & SLOT_MASK])

    return read


def _shown(domain: Domain, column: Column) -> np.ndarray:
    values = domain.bodies.column(column.name)[domain.owned]
    if column.shown:
        return column.shown(domain.axes, values)
    return domain.axes.outward(values) if column.vector else values


def snapshot_of(stepper: Stepper, observations: Observations) -> Snapshot:
    """This rank's share of a frame."""
    domain = stepper.domain
    rows, owned, axes = domain.bodies.rows, domain.owned, domain.axes
    concentrations = dict(zip(domain.model.chemicals, stepper.chemicals.concentrations, strict=True))
    # A chemical keeps its name, even if a later release has a column of that name.
    shown = [
        column for column in domain.bodies.columns if column.output and column.name not in concentrations
    ]
    return Snapshot(
        step=stepper.step,
        start=domain.lattice.start,
        stop=domain.lattice.stop,
        ids=plane_reader(domain, np.maximum(rows["id"], -1)),
        types=plane_reader(domain, rows["kind"].astype(np.uint8)),
        fields={name: plane_reader(domain, values) for name, values in concentrations.items()},
        type_names=domain.kinds.names,
        columns={
            "id": rows["id"][owned],
            "type": rows["kind"][owned].astype(np.uint8),
            "volume": rows["volume"][owned],
            "surface": rows["surface"][owned],
            "position": axes.outward(centres(rows) + rows["laps"] * domain.lattice.period)[owned],
            "velocity": axes.outward(rows["velocity"][owned]),
            **{column.name: _shown(domain, column) for column in shown},
        },
        concentrations={name: values[owned] for name, values in concentrations.items()},
        ledger=stepper.chemicals.report(),
        observations=observations,
    )
