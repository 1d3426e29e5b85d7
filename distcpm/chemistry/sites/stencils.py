"""The kernels of chemicals on sites. Fields are laid out as on a mesh whose nodes are the sites.

links[k, i] and flows[k, i] belong to the face between node i and the one before it along axis k.
"""

from typing import NamedTuple

import numpy as np

from distcpm.grid.stencils import PIECE
from distcpm.jit import inline, kernel


class Ways(NamedTuple):
    """Without `links`, all sites have one `diffusivity`, and nothing flows."""

    strides: np.ndarray
    diffusivity: float
    links: np.ndarray
    flows: np.ndarray


class Listed(NamedTuple):
    """The exchanges, and the amounts that they have passed."""

    nodes: np.ndarray
    conductances: np.ndarray
    supplies: np.ndarray
    passed: np.ndarray


@kernel
def mirror_edges(box: np.ndarray, closed: np.ndarray, values: np.ndarray) -> None:
    """Fill the halo. `closed` is by axis and end: there lies a site's own value, so that nothing passes."""
    for axis in range(2, -1, -1):
        width = box[1] * box[2] if axis == 0 else box[2] if axis == 1 else 1
        last, wraps = (box[axis] - 1) * width, box[3 + axis]
        for end in range(2):
            halo = end * last
            source = (width if end else last - width) if wraps else (last - width if end else width)
            for first in range(0, len(values) if last and (wraps or closed[axis, end]) else 0, last + width):
                for i in range(first, first + width):
                    values[i + halo] = values[i + source]


@inline
def _gains(ways: Ways, values: np.ndarray, first: int, out: np.ndarray) -> None:
    """What diffusion and the flow bring to the nodes from `first` on."""
    here = values[first:]
    for i in range(len(out)):
        out[i] = 0
    for axis in range(len(ways.strides)):
        step = ways.strides[axis]
        before, after = values[first - step :], values[first + step :]
        lower, upper = ways.links[axis][first:], ways.links[axis][first + step :]
        for i in range(len(out)):
            out[i] += lower[i] * (before[i] - here[i]) + upper[i] * (after[i] - here[i])
        if len(ways.flows):
            lower, upper = ways.flows[axis][first:], ways.flows[axis][first + step :]
            for i in range(len(out)):
                out[i] += lower[i] * (before[i] if lower[i] > 0 else here[i])
                out[i] -= upper[i] * (here[i] if upper[i] > 0 else after[i])


@inline
def _plain_step(
    ways: Ways, values: np.ndarray, first: int, kept: float, share: float, out: np.ndarray
) -> None:
    """In one pass, which is the whole of a sub-step in most models. 2D takes the node itself along b."""
    plane, row = ways.strides[0], ways.strides[1] if len(ways.strides) == 3 else 0
    here, west, east = values[first:], values[first - 1 :], values[first + 1 :]
    below, above, south, north = (
        values[first - plane :],
        values[first + plane :],
        values[first - row :],
        values[first + row :],
    )
    for i in range(len(out)):
        own = here[i]  # differences first, which are exact where the field is smooth
        along_a, along_b = (below[i] - own) + (above[i] - own), (south[i] - own) + (north[i] - own)
        out[i] = kept * own + share * (along_a + along_b + ((west[i] - own) + (east[i] - own)))


@kernel
def substep(
    ways: Ways,
    values: np.ndarray,
    supply: np.ndarray,
    times: tuple[float, float, float],
    out: np.ndarray,
    start: int,
    end: int,
) -> None:
    """`times` are the sub-step's length, the part of a value that decay leaves, and that of a steady gain."""
    span, kept, gained = times
    for first in range(start, end, PIECE):
        piece, here = out[first : min(first + PIECE, end)], values[first:]
        if len(ways.links):
            _gains(ways, values, first, piece)
            for i in range(len(piece)):
                piece[i] = kept * here[i] + gained * span * piece[i]
        else:
            _plain_step(ways, values, first, kept, gained * span * ways.diffusivity, piece)
        if len(supply):
            supplied = supply[first:]
            for i in range(len(piece)):
                piece[i] += gained * span * supplied[i]


@kernel
def add_exchanges(listed: Listed, values: np.ndarray, span: float, gained: float, out: np.ndarray) -> None:
    for i, node in enumerate(listed.nodes):
        amount = span * (listed.supplies[i] - listed.conductances[i] * values[node])
        out[node] += gained * amount
        listed.passed[i] += amount


@kernel
def find_residuals(
    ways: Ways,
    values: np.ndarray,
    sinks: np.ndarray,
    sources: np.ndarray,
    out: np.ndarray,
    start: int,
    end: int,
) -> None:
    """`sinks` may be one for all."""
    for first in range(start, end, PIECE):
        piece, here, source = out[first : min(first + PIECE, end)], values[first:], sources[first:]
        if len(ways.links):
            _gains(ways, values, first, piece)
        else:
            _plain_step(ways, values, first, 0.0, ways.diffusivity, piece)
        if len(sinks) > 1:
            sink = sinks[first:]
            for i in range(len(piece)):
                piece[i] += source[i] - sink[i] * here[i]
        else:
            one_sink = sinks[0]
            for i in range(len(piece)):
                piece[i] += source[i] - one_sink * here[i]


@kernel
def write_links(
    kinds: np.ndarray, table: np.ndarray, flows: np.ndarray, strides: np.ndarray, links: np.ndarray
) -> None:
    """`table` is by the kinds of a face's two sites.

    Taking a flow's value from upstream spreads it as diffusion would, so that much is taken off the link.
    """
    for axis in range(len(strides)):
        before, link = kinds, links[axis][strides[axis] :]
        here = kinds[strides[axis] :]
        for i in range(len(link)):
            link[i] = table[before[i], here[i]]
        if len(flows):
            flow = flows[axis][strides[axis] :]
            for i in range(len(link)):
                link[i] = max(link[i] - np.float32(0.5) * abs(flow[i]), np.float32(0))


@kernel
def sum_rates(links: np.ndarray, flows: np.ndarray, strides: np.ndarray, out: np.ndarray) -> None:
    """Add the rate at which each node gives its content away."""
    for axis in range(len(strides)):
        step = strides[axis]
        lower, upper = links[axis], links[axis][step:]
        for i in range(len(upper)):
            out[i] += lower[i] + upper[i]
        if len(flows):
            lower, upper = flows[axis], flows[axis][step:]
            for i in range(len(upper)):
                out[i] += max(upper[i], np.float32(0)) - min(lower[i], np.float32(0))


@kernel
def sum_planes(
    values: np.ndarray, box: np.ndarray, lanes: np.ndarray, out: np.ndarray, start: int, end: int
) -> tuple[float, float]:
    """Each own plane's sum, in a fixed order. Returns the least and the greatest of 0 and the values."""
    halo, columns = int(box[1] > 1), box[2] - 2
    sums, lows, highs = lanes[0], lanes[1], lanes[2]
    for i in range(columns):
        lows[i] = highs[i] = 0
    for plane in range(start, end):
        for i in range(columns):
            sums[i] = 0
        for b in range(halo, box[1] - halo):
            row = values[((plane + 1) * box[1] + b) * box[2] + 1 :]
            for i in range(columns):
                sums[i] += row[i]
                lows[i], highs[i] = (
                    row[i] if row[i] < lows[i] else lows[i],
                    row[i] if row[i] > highs[i] else highs[i],
                )
        out[plane] = 0
        for i in range(columns):
            out[plane] += sums[i]
    low = high = 0.0
    for i in range(columns):
        low, high = min(low, lows[i]), max(high, highs[i])
    return low, high
