"""A rough forecast of the flow that a body force drives, for advice only. The simulation never uses it."""

from dataclasses import dataclass

import numpy as np

from distcpm.model import Layout, Model

_SECTIONS, _POINTS_ACROSS = 12, 64


@dataclass(frozen=True)
class Forecast:
    peak_speed: float
    half_width: float  # of the widest passage in the narrowest cross-section


def forecast(model: Model) -> Forecast | None:
    """Lubrication theory over a few cross-sections. None if the force meets no walls, or drives no flow."""
    assert model.fluid and model.fluid.viscosity
    pushes = np.abs(model.fluid.force) * model.lattice.periodic
    axis = int(np.argmax(pushes))
    if not pushes[axis]:
        return None
    frozen = np.array([*(cell.frozen for cell in model.types.values()), False])  # the last is for no cell
    layout = Layout(
        model.model_copy(update={"seed": model.seed or 0, "cells": model.cells * int(frozen.any())})
    )
    shape = model.lattice.shape
    across = [other for other in range(model.dim) if other != axis]
    spacings = [-(-shape[other] // _POINTS_ACROSS) for other in across]
    periodic = [model.lattice.periodic[other] for other in across]
    sections, solved = [], {}
    for place in np.arange(_SECTIONS) * shape[axis] // _SECTIONS:
        block = [
            np.arange(step // 2, shape[other], step) for other, step in zip(across, spacings, strict=True)
        ]
        block.insert(axis, np.array([place]))
        labels = layout.paint_block(block).squeeze(axis)
        is_open = (labels >= 0) & ~frozen[layout.cell_types(labels)]
        if not is_open.any():
            return None
        if not (is_open.all() and all(periodic)):
            if (key := is_open.tobytes()) not in solved:
                solved[key] = (
                    _unit_flow(is_open, spacings, periodic),
                    _half_width(is_open, spacings, periodic),
                )
            sections.append(solved[key])
    if not sections:
        return None
    flux = pushes[axis] / model.fluid.viscosity * _SECTIONS / sum(1 / flow.sum() for flow, _ in sections)
    peak = max(flux * flow.max() / flow.sum() for flow, _ in sections)
    return Forecast(float(peak), min(width for _, width in sections))


def _unit_flow(is_open: np.ndarray, spacings: list[int], periodic: list[bool]) -> np.ndarray:
    """Solves -laplacian(u) = 1 at the open points, with u = 0 half a spacing beyond them."""
    from scipy import sparse  # takes half a second, which a run with no force can spare
    from scipy.sparse.linalg import spsolve

    count = int(is_open.sum())
    numbers = np.where(is_open, np.cumsum(is_open).reshape(is_open.shape) - 1, -1)
    matrix = sparse.csc_array((count, count))
    for axis, spacing in enumerate(spacings):
        for direction in (-1, 1):
            beside = np.roll(numbers, direction, axis)
            if not periodic[axis]:
                np.moveaxis(beside, axis, 0)[0 if direction == 1 else -1] = -1
            others = beside[is_open]
            linked = np.flatnonzero(others >= 0)
            links = sparse.csc_array((np.ones(len(linked)), (linked, others[linked])), shape=(count, count))
            matrix += (sparse.diags_array(np.where(others >= 0, 1.0, 2.0)) - links) / spacing**2
    return spsolve(matrix.tocsc(), np.ones(count))


def _half_width(is_open: np.ndarray, spacings: list[int], periodic: list[bool]) -> float:
    from scipy import ndimage

    walled = np.pad(is_open, [(0, 0) if wraps else (1, 1) for wraps in periodic])
    return float(ndimage.distance_transform_edt(walled, sampling=spacings).max())
