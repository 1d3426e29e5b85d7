"""The fluid, and what drives it."""

from typing import Any

import numpy as np

from distcpm.fluid.defaults import VISCOSITY
from tools.random_models.draft import PASSAGE, Draft
from tools.random_models.turn import Edge


def fluid(draft: Draft) -> None:
    if not draft.fluid:
        return
    keys = draft.model["fluid"] = {"method": draft.fluid}
    if draft.fluid == "particles":
        keys |= {"particle_volume": 27 if draft.dim == 3 else draft.pick(9, 16), "equilibration_steps": 5}
    if draft.terms == "paper":
        keys["lambda_viscosity"] = draft.number(100, 2000)
    elif draft.chance(0.4):
        keys["grid_spacing"] = draft.pick(1, 1.5, 2, draft.number(1, 2.5))


def openings(draft: Draft) -> None:
    """Open two or three parts of any closed edges, with flow rates, speeds or pressures."""
    if not (draft.fluid and draft.closed_edges and draft.terms != "paper" and draft.chance(0.7)):
        return
    edges = draft.random.sample(draft.closed_edges, min(draft.pick(2, 2, 3), len(draft.closed_edges)))
    entries = [entry for edge in edges for entry in _open(draft, edge, draft.chance(0.2))]
    areas = [int(sites.sum()) for _, sites in draft.openings]
    speed = _speed(draft) * min(areas) / max(areas) / len(entries)
    pulse = draft.pick("", "", "", " * (1 + 0.5 * sin(t / 3))", " * (t > 6)", " * cos(t / 5)")
    has_outlet, rates = draft.chance(0.8), []
    controls = ["flow_rate", "speed", *["pressure"] * (len(draft.closed_edges) > 2)]  # a side must resist it
    for entry, area in zip(entries[:-1], areas, strict=False):
        control = draft.pick(*controls) if has_outlet else "flow_rate"
        scale = {"flow_rate": area, "speed": 1, "pressure": 8 * VISCOSITY / min(draft.shape)}[control]
        rates.append(draft.pick(1, 1, 1, -1) * draft.number(speed * scale / 2, speed * scale))
        entry[control] = f"{rates[-1]}{pulse}" if pulse else rates[-1]
    balance = f"{-sum(rates)}{pulse}" if pulse else -sum(rates)
    entries[-1] |= {"pressure": 0} if has_outlet else {"flow_rate": balance}
    draft.model["openings"] = entries


def force(draft: Draft) -> None:
    if draft.fluid and draft.chance(0.15 if draft.openings else 0.7):
        draft.model["fluid"]["force"] = draft.vector(4 * VISCOSITY * _speed(draft) / max(draft.shape) ** 2)


def sliding_edge(draft: Draft) -> None:
    if draft.fluid and draft.blind_edges and draft.chance(0.25):
        edge = draft.pick(*draft.blind_edges)
        draft.model["lattice"]["edge_velocity"] = {draft.turn.edge(edge): sliding(draft, edge[0])}


def sliding(draft: Draft, normal: int) -> list[float]:
    """Draw a velocity for a flat surface across this axis."""
    return draft.vector(_speed(draft), without=normal)


def _speed(draft: Draft) -> float:
    return draft.number(0.01, 100) if draft.fluid == "steady" else draft.number(0.03, 0.08)


def _open(draft: Draft, edge: Edge, in_two: bool) -> list[dict[str, Any]]:
    """Mark all of an edge, a part of it, or two parts that touch. Returns their entries."""
    low, high = [0] * draft.dim, list(draft.shape)
    low[edge[0]], high[edge[0]] = (high[edge[0]] - 1, high[edge[0]]) if edge[1] else (0, 1)
    across = [axis for axis in range(draft.dim) if axis != edge[0]]
    for axis in across:
        if not in_two and draft.chance(0.4):
            width = draft.random.randint(PASSAGE + 1, high[axis])
            low[axis] = draft.random.randint(0, high[axis] - width)
            high[axis] = low[axis] + width
    boxes = [(low, high)]
    if in_two:
        axis = draft.pick(*across)
        is_cut, cut = np.arange(draft.dim) == axis, draft.random.randint(PASSAGE, high[axis] - PASSAGE)
        boxes = [(low, np.where(is_cut, cut, high)), (np.where(is_cut, cut, low), high)]
    draft.openings += [(edge, draft.block(*box)) for box in boxes]
    return [{"edge": draft.turn.edge(edge), **draft.turn.box(*box)} for box in boxes]
