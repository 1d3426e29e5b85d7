"""What the Stokes flow round a model's solids comes to, before any mobile cell is counted."""

import math
from dataclasses import dataclass

import numpy as np

from distcpm.errors import InputError
from distcpm.fluid.field import FlowField
from distcpm.fluid.solid_sites import solids_in_layout
from distcpm.grid.window import MARGIN
from distcpm.model import Model
from distcpm.model.geometry.layout import paint_sample
from distcpm.parallel.world import World

_MOST_SITES = 2**23  # of a larger lattice, `forecast` looks at every so many sites
_SLOWEST_STREAM = 0.1  # of the peak speed: a gap with less carries too little to matter
_LEVEL = 0.98  # a speed this near to its neighbours' counts as no lower


@dataclass(frozen=True)
class Forecast:
    peak_speed: float
    shear_rate: float  # the greatest
    gap: float  # the narrowest that a stream passes, of those under about six spacings; or else infinite
    gap_at: tuple[int, ...]  # a site in it
    resolution: float  # the grid's spacing, in sites
    converged: bool


def forecast(model: Model) -> Forecast | None:
    """For a resolved model with a viscosity, on this rank alone.

    None if a sample loses the openings' path.
    """
    layout, painted, stride = paint_sample(model, _MOST_SITES)
    try:
        field = FlowField(model, World(), stride=stride)
        field.set_solids(*solids_in_layout(layout, painted, field.mesh, stride))
    except InputError:
        if stride == 1:
            raise
        return None
    return survey(field, stride)


def survey(field: FlowField, stride: int = 1) -> Forecast:
    """Solve the field with its openings at their strongest, and describe it. Collective."""
    field.adopt(field.controls.strongest_setting())
    converged = field.solve()
    mesh, spacing = field.mesh, field.spacing * stride
    velocities = field.extended_velocities()[0]
    mesh.exchange(velocities)
    fluid = mesh.inside(field.no_slip.openings) > 0
    speeds = np.sqrt((np.square(mesh.inside(velocities)) * fluid).sum(axis=0))
    peak = float(mesh.world.max(speeds.max(initial=0))[0])
    gaps, shear_rate = [(math.inf, (0,) * mesh.dim)], 0.0
    for number, openings in enumerate(field.window.fetch(field.no_slip.openings)):
        values, widths = mesh.inside(velocities[number])[0], np.full(speeds.shape, np.inf)
        crest = fluid[number] & (np.abs(values) > _SLOWEST_STREAM * peak)
        for across in (other for other in range(mesh.dim) if other != number):
            axis, step = mesh.axes[across], mesh.strides[across]
            down, up = (mesh.inside(np.roll(velocities[number], shift))[0] for shift in (step, -step))
            shear_rate = max(
                shear_rate, np.abs(up - down)[fluid[number]].max(initial=0) / (2 * spacing[axis])
            )
            crest &= values * values >= _LEVEL * np.maximum(down * values, up * values)
            widths = np.minimum(widths, _widths(field, openings, axis) * spacing[axis])
        if crest.any():
            node = np.unravel_index(np.where(crest, widths, np.inf).argmin(), widths.shape)
            site = (np.add(node, (mesh.start + 0.5, 0.5, 0.5)) * spacing).astype(int)
            gaps.append(
                (float(widths[node]) if crest[node] else math.inf, tuple(field.axes.outward(site).tolist()))
            )
    gap, gap_at = min(mesh.world.allgather(min(gaps)))
    resolution = float(spacing[list(mesh.axes)].max())
    return Forecast(peak, float(mesh.world.max(shear_rate)[0]), gap, gap_at, resolution, converged)


def _widths(field: FlowField, openings: np.ndarray, axis: int) -> np.ndarray:
    """In spacings, from solid to solid along the axis. Infinite if either is beyond the window's margin."""
    mesh = field.mesh
    lines = openings.reshape(field.window.shape)[:, slice(1, -1) if mesh.dim == 3 else slice(None), 1:-1]
    lines = np.moveaxis(lines[MARGIN:-MARGIN] if axis else lines, axis, 0)
    if axis:
        lines = np.pad(
            lines, [(MARGIN, MARGIN), (0, 0), (0, 0)], "wrap" if mesh.periodic[axis] else "constant"
        )
    count = len(lines) - 2 * MARGIN
    widths = 2 * lines[MARGIN:-MARGIN]
    for direction in (-1, 1):
        is_open = np.ones(widths.shape, bool)
        for distance in range(1, MARGIN + 1):
            beside = lines[MARGIN + direction * distance :][:count]
            is_open &= beside > 0
            widths += is_open * (2 * beside - 1)  # a face's opening tells how far its node is from the solid
        widths[is_open] = np.inf
    return np.moveaxis(widths, 0, axis)
