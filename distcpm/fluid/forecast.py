"""What the Stokes flow round a model's solids comes to, before any mobile cell is counted."""

import math
from dataclasses import dataclass

import numpy as np

from distcpm.fluid.field import FlowField
from distcpm.fluid.solid_sites import solids_in_layout
from distcpm.model import Layout, Model
from distcpm.parallel.world import World

_MOST_SITES = 2**23  # of a larger lattice, `forecast` looks at every so many sites
_SLOWEST_STREAM = 0.1  # of the peak speed: a gap with less carries too little to matter
_LEVEL = 0.98  # a speed this near to its neighbours' counts as no lower


@dataclass(frozen=True)
class Forecast:
    peak_speed: float
    shear_rate: float  # at the sides of the steepest stream, or between sliding solids
    gap: float  # the width of the narrowest stream; infinite if there is none
    gap_at: tuple[int, ...]  # a site in it
    resolution: float  # the grid's spacing, in sites
    converged: bool


def forecast(model: Model) -> Forecast:
    """For a resolved model with a viscosity, on this rank alone."""
    stride = math.ceil((math.prod(model.lattice.shape) / _MOST_SITES) ** (1 / model.dim))
    layout, field = (
        Layout(model.model_copy(update={"seed": model.seed or 0})),
        FlowField(model, World(), stride=stride),
    )
    painted = layout.paint_block([indices[::stride] for indices in layout.everywhere()])
    field.set_solids(solids_in_layout(layout, painted, field.mesh))
    return survey(field, field.solve(), stride)


def survey(field: FlowField, converged: bool, stride: int = 1) -> Forecast:
    """Of a field that has been solved. Collective."""
    mesh, spacing = field.mesh, field.spacing * stride
    velocities = field.extended_velocities()
    mesh.exchange(velocities)
    fluid = mesh.inside(field.no_slip.openings) > 0
    speeds = np.sqrt((mesh.inside(velocities) ** 2 * fluid).sum(axis=0))
    peak = float(mesh.world.max(speeds.max(initial=0))[0])
    gaps, shear_rate = [(math.inf, (0,) * mesh.dim)], 0.0
    for number, values in enumerate(velocities):
        widths, slopes = _streams(field, values, number, spacing)
        in_a_stream = fluid[number] & (np.abs(mesh.inside(values)[0]) > _SLOWEST_STREAM * peak)
        widths[~in_a_stream] = np.inf
        shear_rate = max(shear_rate, float(slopes[in_a_stream].max(initial=0)))
        if widths.size:
            node = np.unravel_index(widths.argmin(), widths.shape)
            site = (np.add(node, (mesh.start + 0.5, 0.5, 0.5)) * spacing).astype(int)
            gaps.append((float(widths[node]), tuple(field.axes.outward(site).tolist())))
    gap, gap_at = min(mesh.world.allgather(min(gaps)))
    resolution = float(spacing[list(mesh.axes)].max())
    return Forecast(peak, float(mesh.world.max(shear_rate)[0]), gap, gap_at, resolution, converged)


def _streams(
    field: FlowField, values: np.ndarray, number: int, spacing: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Where one component of the velocity has a crest across its direction: the width of the parabola that fits.

    Elsewhere that is infinite. Also the parabola's slope at its sides, or where it has none, the slope at the node.
    """
    mesh = field.mesh
    speeds = np.abs(mesh.inside(values)[0])
    curvatures, slopes, level = np.zeros_like(speeds), np.zeros_like(speeds), np.ones(speeds.shape, bool)
    for across, (axis, step) in enumerate(zip(mesh.axes, mesh.strides, strict=True)):
        if across != number:
            down, up = (mesh.inside(np.roll(values, shift) * np.sign(values))[0] for shift in (step, -step))
            crest = (speeds >= down) & (speeds >= up)
            curvatures = np.maximum(curvatures, crest * (2 * speeds - down - up) / spacing[axis] ** 2)
            level &= speeds >= _LEVEL * np.maximum(down, up)
            slopes = np.maximum(slopes, np.abs(up - down) / (2 * spacing[axis]))
    curvatures *= level
    widths = np.sqrt(
        np.divide(8 * speeds, curvatures, out=np.full(speeds.shape, np.inf), where=curvatures > 0)
    )
    return widths, np.maximum(slopes, np.sqrt(2 * speeds * curvatures))
