"""The state as users see it: in their axes, with their ids and names."""

import numpy as np

from distcpm.chemistry.sites.sensing import means_inside
from distcpm.engine.saved_flow import site_reader
from distcpm.engine.stepper import Stepper
from distcpm.measurements.flow import MeasuredFlow
from distcpm.model.schema.rules import variable_names
from distcpm.output.records import PlaneReader, Snapshot
from distcpm.parallel.domain import Domain
from distcpm.potts.bodies import centres
from distcpm.potts.columns import Column
from distcpm.potts.kinds import FLUID, SLOT_MASK
from distcpm.potts.lattice import planes

Observations = dict[str, list[tuple[int, float]]]


def plane_reader(domain: Domain, by_slot: np.ndarray) -> PlaneReader:
    def read(start: int, stop: int) -> np.ndarray:
        return domain.axes.block_outward(by_slot[planes(domain.lattice, start, stop) & SLOT_MASK])

    return read


def chemical_readers(stepper: Stepper) -> list[PlaneReader]:
    domain = stepper.domain
    if stepper.on_sites:
        return [
            site_reader(domain, stepper.on_sites.slab.mesh.inside(values)[0])
            for values in stepper.on_sites.values
        ]
    return (
        [plane_reader(domain, values) for values in stepper.in_particles.concentrations()]
        if stepper.in_particles
        else []
    )


def _flow_readers(domain: Domain, flow: MeasuredFlow) -> dict[str, PlaneReader]:
    def velocity(start: int, stop: int) -> np.ndarray:
        blocks = [domain.axes.block_outward(each) for each in flow.velocity(start, stop)]
        return _rounded(np.stack(blocks + [0 * blocks[0]] * (3 - len(blocks))))

    flow.prepare_blocks()
    return {
        "velocity": velocity,
        "pressure": lambda start, stop: domain.axes.block_outward(flow.pressure(start, stop)),
        "wall_shear": lambda start, stop: _rounded(domain.axes.block_outward(flow.wall_shear(start, stop))),
    }


def _rounded(values: np.ndarray) -> np.ndarray:
    """To 16 bits, which is finer than the solver's tolerance, and lets the file shrink by a third."""
    return ((values + np.float32(0)).view(np.uint32) + np.uint32(0x80) & np.uint32(0xFFFFFF00)).view(
        np.float32
    )


def _columns(domain: Domain, flow: MeasuredFlow | None) -> dict[str, np.ndarray]:
    """The declared columns of the output.

    A chemical keeps its name, even if a later release has such a column.
    """
    shown = [
        each for each in domain.bodies.columns if each.output and each.name not in domain.model.chemicals
    ]
    values = {column.name: domain.bodies.column(column.name)[domain.owned] for column in shown}
    if flow and domain.first_solid < domain.kinds.wall:
        frozen = domain.bodies.rows["kind"][domain.owned] >= domain.first_solid
        for name, measured in flow.on_frozen_cells(domain.bodies.rows["id"][domain.owned[frozen]]).items():
            if name in values:
                values[name][frozen] = measured
    return {column.name: _shown(domain, column, values[column.name]) for column in shown}


def _cells_own(stepper: Stepper) -> dict[str, np.ndarray]:
    """Their variables, and what they sense."""
    model, owned = stepper.domain.model, stepper.domain.owned
    found = {
        name: stepper.domain.bodies.table["variables"][owned, number]
        for number, name in enumerate(variable_names(model))
    }
    for number, name in enumerate(model.chemicals if model.types else ()):
        if (column := f"sensed_{name}") not in model.chemicals:
            found.setdefault(column, stepper.sensed(number)[owned])
    return found


def _shown(domain: Domain, column: Column, values: np.ndarray) -> np.ndarray:
    if column.shown:
        return column.shown(domain.axes, values)
    return domain.axes.outward(values) if column.vector else values


def snapshot_of(stepper: Stepper, observations: Observations, with_flow: bool) -> Snapshot:
    """This rank's share of a frame. Collective."""
    domain = stepper.domain
    rows, owned, axes = domain.bodies.rows, domain.owned, domain.axes
    concentrations: list[np.ndarray] = []
    if stepper.in_particles:
        concentrations = list(stepper.in_particles.concentrations()[:, owned])
    if on_sites := stepper.on_sites:
        concentrations = [
            means_inside(domain, on_sites, number)[owned] for number in range(len(on_sites.values))
        ]
    # A steady fluid is the lattice's medium.
    kinds = np.maximum(rows["kind"], FLUID * bool(domain.model.fluid)).astype(np.uint8)
    is_measured = stepper.solved and (with_flow or domain.first_solid < domain.kinds.wall)
    flow = MeasuredFlow(domain, stepper.solved, stepper.step) if stepper.solved and is_measured else None
    return Snapshot(
        step=stepper.step,
        start=domain.lattice.start,
        stop=domain.lattice.stop,
        ids=plane_reader(domain, np.maximum(rows["id"], -1)),
        types=plane_reader(domain, kinds),
        fields=dict(zip(domain.model.chemicals, chemical_readers(stepper), strict=True)),
        type_names=domain.kinds.names,
        columns={
            "id": rows["id"][owned],
            "type": rows["kind"][owned].astype(np.uint8),
            "volume": rows["volume"][owned],
            "surface": rows["surface"][owned],
            "position": axes.outward(centres(rows) + rows["laps"] * domain.lattice.period)[owned],
            "velocity": axes.outward(rows["velocity"][owned]),
            **_columns(domain, flow),
            **_cells_own(stepper),
        },
        concentrations=dict(zip(domain.model.chemicals, concentrations, strict=True)),
        ledger=stepper.chemicals.report() if stepper.chemicals else {},
        observations=observations,
        flow=_flow_readers(domain, flow) if flow and with_flow else {},
        flow_since=flow.since if flow and with_flow else None,
    )
