"""The grid's solution in a checkpoint: a lattice with each value at the middle site of its grid cell."""

import numpy as np

from distcpm.fluid.field import FlowField
from distcpm.fluid.solid_sites import solid_labels
from distcpm.fluid.solved_flow import SolvedFlow
from distcpm.fluid.steady_flow import SteadyFlow
from distcpm.grid.mesh import middle_sites
from distcpm.output.checkpoint import Checkpoint
from distcpm.output.records import PlaneReader
from distcpm.parallel.domain import Domain

_PLANES_AT_ONCE = 4


def flow_readers(domain: Domain, flow: SolvedFlow) -> dict[str, tuple[type, PlaneReader]]:
    field = flow.field
    size, (a, b, c) = domain.lattice.size, _middles(domain, field)

    def reader(values: np.ndarray) -> PlaneReader:
        def read(start: int, stop: int) -> np.ndarray:
            block, chosen = np.zeros((stop - start, *size[1:]), np.float32), (a >= start) & (a < stop)
            block[np.ix_(a[chosen] - start, b, c)] = values[chosen]
            return domain.axes.block_outward(block)

        return read

    saved = {"flow": field.solution, "flow_sum": flow.mean.sums}
    readers: dict[str, tuple[type, PlaneReader]] = {
        f"{name}_{number}": (np.float32, reader(values))
        for name, fields in saved.items()
        if fields is not None
        for number, values in enumerate(field.mesh.inside(fields))
    }
    if isinstance(flow, SteadyFlow):
        readers["flow_solids"] = np.int32, site_reader(domain, flow.labels)
    return readers


def site_reader(domain: Domain, own: np.ndarray) -> PlaneReader:
    first = domain.lattice.start
    return lambda start, stop: domain.axes.block_outward(own[start - first : stop - first])


def read_sites(domain: Domain, checkpoint: Checkpoint, name: str, out: np.ndarray) -> None:
    """This rank's planes of a saved field."""
    lattice = domain.lattice
    for start in range(lattice.start, lattice.stop, _PLANES_AT_ONCE):
        block = checkpoint.field(name, start, min(start + _PLANES_AT_ONCE, lattice.stop))
        out[start - lattice.start : start - lattice.start + _PLANES_AT_ONCE] = domain.axes.block_inward(block)


def restore_flow(domain: Domain, flow: SolvedFlow, checkpoint: Checkpoint) -> None:
    """Collective."""
    _read(domain, flow.field, checkpoint, "flow", flow.field.solution)
    if isinstance(flow, SteadyFlow):
        flow.labels = solid_labels(domain)
        read_sites(domain, checkpoint, "flow_solids", flow.labels)
    flow.restore(checkpoint.scalars["flow"], checkpoint.step)
    if flow.mean.sums is not None:
        _read(domain, flow.field, checkpoint, "flow_sum", flow.mean.sums)


def _read(domain: Domain, field: FlowField, checkpoint: Checkpoint, name: str, out: np.ndarray) -> None:
    a, b, c = _middles(domain, field)
    for number, values in enumerate(field.mesh.inside(out)):
        for first in range(0, len(a), _PLANES_AT_ONCE):
            planes = a[first : first + _PLANES_AT_ONCE]
            block = domain.axes.block_inward(checkpoint.field(f"{name}_{number}", planes[0], planes[-1] + 1))
            values[first : first + _PLANES_AT_ONCE] = block[np.ix_(planes - planes[0], b, c)]


def _middles(domain: Domain, field: FlowField) -> list[np.ndarray]:
    """Along each axis, the sites at the middles of this rank's grid cells."""
    a, b, c = map(middle_sites, domain.lattice.size, field.mesh.size)
    return [a[field.mesh.start : field.mesh.stop], b, c]
