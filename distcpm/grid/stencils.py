"""The kernels of the multigrid solver.

A node's equation is sink x u + the sum over its links of link x (u - u at the link's other end). links[k, i]
joins node i to the one before it along axis k. Each pass is a plain loop over few arrays, so that it is
vectorised, and the passes take a piece at a time, which stays in the cache.
"""

import numpy as np

from distcpm.jit import inline, kernel
from distcpm.parallel.threads import in_shares, threads_for

PIECE = 2048


@inline
def _fill_ends(values: np.ndarray, box: np.ndarray, axis: int, periodic: int) -> None:
    """The halo at both ends of an axis: from the nodes at the other end, or else 0."""
    width = box[1] * box[2] if axis == 0 else box[2] if axis == 1 else 1
    last = (box[axis] - 1) * width
    for first in range(0, len(values) if last else 0, last + width):
        for i in range(first, first + width):
            values[i] = values[i + last - width] if periodic else 0
            values[i + last] = values[i + width] if periodic else 0


@kernel
def wrap(fields: np.ndarray, box: np.ndarray) -> None:
    """Fill what this rank can of the halo."""
    for field in range(len(fields)):
        for axis in range(1 - box[3], 3):
            _fill_ends(fields[field], box, axis, box[3 + axis])


@kernel
def clear_halo(fields: np.ndarray, box: np.ndarray) -> None:
    for field in range(len(fields)):
        for axis in range(3):
            _fill_ends(fields[field], box, axis, 0)


@inline
def apply_links(
    out: np.ndarray, values: np.ndarray, sinks: np.ndarray, links: np.ndarray, strides: np.ndarray, first: int
) -> None:
    """The equations' left sides, for the nodes from `first` on, into `out`."""
    here, sink = values[first:], sinks[first:]
    for i in range(len(out)):
        out[i] = sink[i] * here[i]
    for axis in range(len(strides)):
        step, link = strides[axis], links[axis]
        before, after = values[first - step :], values[first + step :]
        lower, upper = link[first:], link[first + step :]
        for i in range(len(out)):
            out[i] += lower[i] * (here[i] - before[i]) + upper[i] * (here[i] - after[i])


@kernel
def relax(
    out: np.ndarray,
    values: np.ndarray,
    sources: np.ndarray,
    sinks: np.ndarray,
    links: np.ndarray,
    inverses: np.ndarray,
    strides: np.ndarray,
    weight: float,
    start: int,
    end: int,
) -> None:
    """One step of Jacobi's method from `values`, whose halo is full.

    With a weight of 0, their residual; below 0, their left sides.
    """
    rate = np.float32(weight)
    for field in range(len(out)):
        for first in range(start, end, PIECE):
            piece, source = out[field][first : min(first + PIECE, end)], sources[field][first:]
            here, inverse = values[field][first:], inverses[field][first:]
            apply_links(piece, values[field], sinks[field], links[field], strides, first)
            if weight > 0:
                for i in range(len(piece)):
                    stepped = here[i] + rate * inverse[i] * (source[i] - piece[i])
                    piece[i] = stepped if inverse[i] else np.float32(0)
            elif weight == 0:
                for i in range(len(piece)):
                    piece[i] = source[i] - piece[i] if inverse[i] else np.float32(0)


@kernel
def prepare_level(
    sinks: np.ndarray,
    links: np.ndarray,
    strides: np.ndarray,
    inverses: np.ndarray,
    coarse_sinks: np.ndarray,
    start: int,
    end: int,
) -> None:
    """Set 1 / the diagonal, and what each node adds to its coarse node's sink.

    A wall is further from the middle of a coarse node, by half a link. A weak sink is a volume's.
    """
    zero, half = np.float32(0), np.float32(0.5)
    for field in range(len(sinks)):
        for first in range(start, end, PIECE):
            diagonal, strongest = (
                inverses[field][first : min(first + PIECE, end)],
                coarse_sinks[field][first:],
            )
            sink = sinks[field][first:]
            for i in range(len(diagonal)):
                diagonal[i], strongest[i] = sink[i], zero
            for axis in range(len(strides)):
                lower, upper = links[field][axis][first:], links[field][axis][first + strides[axis] :]
                for i in range(len(diagonal)):
                    diagonal[i] += lower[i] + upper[i]
                    strongest[i] = max(strongest[i], max(lower[i], upper[i]))
            for i in range(len(diagonal)):
                diagonal[i] = np.float32(1) / diagonal[i] if diagonal[i] > 0 else zero
                kept = strongest[i] / (strongest[i] + half * sink[i]) if strongest[i] > 0 else zero
                strongest[i] = sink[i] * max(kept, half)


@kernel
def plane_products(
    left: np.ndarray,
    right: np.ndarray,
    box: np.ndarray,
    lanes: np.ndarray,
    out: np.ndarray,
    start: int,
    end: int,
) -> None:
    """Each own plane's scalar product. Separate `lanes` let the sum be vectorised in a fixed order."""
    size = box[1] * box[2]
    width = min(len(lanes), size // 8 + 1)
    for plane in range(start, end):
        for i in range(width):
            lanes[i] = 0
        for field in range(len(left)):
            for first in range((plane + 1) * size, (plane + 2) * size, width):
                one, other = left[field][first:], right[field][first:]
                for i in range(min(width, (plane + 2) * size - first)):
                    lanes[i] += np.float64(one[i]) * other[i]
        for i in range(width):
            out[plane] += lanes[i]


def combine(
    threads: int, out: np.ndarray, first: np.ndarray, second: np.ndarray, weights: tuple[float, float, float]
) -> None:
    """Replace `out` by a weighted sum of itself, `first` and `second`."""
    in_shares(
        threads_for(threads, out.shape[1]),
        out.shape[1],
        lambda *share: _combine(out, first, second, weights, *share),
    )


@kernel
def _combine(
    out: np.ndarray,
    first: np.ndarray,
    second: np.ndarray,
    weights: tuple[float, float, float],
    start: int,
    end: int,
) -> None:
    own, of_first, of_second = np.float32(weights[0]), np.float32(weights[1]), np.float32(weights[2])
    for field in range(len(out)):
        row, one, other = out[field][start:end], first[field][start:], second[field][start:]
        for i in range(len(row)):
            row[i] = own * row[i] + of_first * one[i] + of_second * other[i]
