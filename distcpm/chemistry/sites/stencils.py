"""The kernels of chemicals on sites. Fields are laid out as on a mesh whose nodes are the sites.

links[k, i] and flows[k, i] belong to the face between node i and the one before it along axis k.
"""

from typing import NamedTuple

import numpy as np

from distcpm.chemistry.sites.limiter import STEEPEST
from distcpm.grid.stencils import PIECE
from distcpm.jit import inline, kernel


class Ways(NamedTuple):
    """Without `links`, all sites have one `diffusivity`, and nothing flows."""

    strides: np.ndarray
    diffusivity: float
    links: np.ndarray
    flows: np.ndarray


class Listed(NamedTuple):
    """The exchanges, the amounts that they have passed, and how much of those outlasts decay."""

    nodes: np.ndarray
    conductances: np.ndarray
    supplies: np.ndarray
    passed: np.ndarray
    lasting: np.ndarray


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
        if len(ways.flows):
            below, above = ways.flows[axis][first:], ways.flows[axis][first + step :]
            for i in range(len(out)):
                behind, own, ahead, entering, leaving = before[i], here[i], after[i], below[i], above[i]
                carried = entering * (behind if entering > 0 else own) - leaving * (
                    own if leaving > 0 else ahead
                )
                out[i] += lower[i] * (behind - own) + upper[i] * (ahead - own) + carried
        else:
            for i in range(len(out)):
                out[i] += lower[i] * (before[i] - here[i]) + upper[i] * (after[i] - here[i])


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
def average(values: np.ndarray, others: np.ndarray, start: int, end: int) -> None:
    """Set both to their mean."""
    first, second = values[start:end], others[start:]
    for i in range(len(first)):
        first[i] = second[i] = 0.5 * (first[i] + second[i])


@kernel
def add_exchanges(
    listed: Listed, values: np.ndarray, span: float, shares: tuple[float, float, float], out: np.ndarray
) -> None:
    """The `shares` of each amount go to the node, to `passed` and to `lasting`."""
    for i, node in enumerate(listed.nodes):
        amount = span * (listed.supplies[i] - listed.conductances[i] * values[node])
        out[node] += shares[0] * amount
        listed.passed[i] += shares[1] * amount
        listed.lasting[i] += shares[2] * amount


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
    """`sinks` may be one for all. Without `sources` it gives each node's loss, which has the other sign."""
    for first in range(start, end, PIECE):
        piece, here = out[first : min(first + PIECE, end)], values[first:]
        if len(ways.links):
            _gains(ways, values, first, piece)
        else:
            _plain_step(ways, values, first, 0.0, ways.diffusivity, piece)
        if len(sinks) > 1:
            sink = sinks[first:]
            for i in range(len(piece)):
                piece[i] = sink[i] * here[i] - piece[i]
        else:
            one_sink = sinks[0]
            for i in range(len(piece)):
                piece[i] = one_sink * here[i] - piece[i]
        if len(sources):
            source = sources[first:]
            for i in range(len(piece)):
                piece[i] = source[i] - piece[i]


@kernel
def write_links(
    kinds: np.ndarray,
    table: np.ndarray,
    flows: np.ndarray,
    strides: np.ndarray,
    links: np.ndarray,
    excess: np.ndarray,
) -> None:
    """`table` is by the kinds of a face's two sites.

    Taking a flow's value from upstream spreads it as diffusion would, so that much is taken off the link.
    What cannot be is the `excess`.
    """
    for axis in range(len(strides)):
        before, link = kinds, links[axis][strides[axis] :]
        here = kinds[strides[axis] :]
        for i in range(len(link)):
            link[i] = table[before[i], here[i]]
        if len(flows):
            flow, over = flows[axis][strides[axis] :], excess[axis][strides[axis] :]
            for i in range(len(link)):
                left = link[i] - 0.5 * abs(flow[i])
                link[i], over[i] = max(left, 0.0), max(-left, 0.0)


@kernel
def write_weights(
    links: np.ndarray, flows: np.ndarray, upwards: np.ndarray, downwards: np.ndarray, start: int, end: int
) -> None:
    """Set the weights of grid/upwind_multigrid.py. Without flows, the two are one array."""
    for axis in range(len(links)):
        link, up, down = links[axis][start:end], upwards[axis][start:], downwards[axis][start:]
        if len(flows):
            flow = flows[axis][start:]
            for i in range(len(link)):
                up[i], down[i] = link[i] + max(flow[i], 0.0), link[i] - min(flow[i], 0.0)
        else:
            for i in range(len(link)):
                up[i] = link[i]


@kernel
def sum_rates(
    links: np.ndarray, flows: np.ndarray, excess: np.ndarray, strides: np.ndarray, out: np.ndarray
) -> None:
    """Add the fastest rate at which each node may give its content away."""
    for axis in range(len(strides)):
        step = strides[axis]
        lower, upper = links[axis], links[axis][step:]
        for i in range(len(upper)):
            out[i] += lower[i] + upper[i]
        if len(flows):
            below, above = flows[axis], flows[axis][step:]
            for i in range(len(above)):
                out[i] += max(above[i], 0.0) - min(below[i], 0.0)
            if len(excess):
                lower, upper = excess[axis], excess[axis][step:]
                for i in range(len(upper)):
                    out[i] += STEEPEST * (upper[i] * (above[i] > 0) + lower[i] * (below[i] < 0))


@kernel
def sum_inflows(flows: np.ndarray, strides: np.ndarray, out: np.ndarray, start: int, end: int) -> None:
    """Add the volume that each node gains through its faces."""
    piece = out[start:end]
    for axis in range(len(strides)):
        lower, upper = flows[axis][start:], flows[axis][start + strides[axis] :]
        for i in range(len(piece)):
            piece[i] += lower[i] - upper[i]


@kernel
def add_slopes(
    links: np.ndarray, strides: np.ndarray, potentials: np.ndarray, flows: np.ndarray, start: int, end: int
) -> None:
    """Add the flows that run down a potential, whose halo is full."""
    here = potentials[start:]
    for axis in range(len(strides)):
        piece, link, before = flows[axis][start:end], links[axis][start:], potentials[start - strides[axis] :]
        for i in range(len(piece)):
            piece[i] += link[i] * (before[i] - here[i])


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
