"""Cutting bodies into connected pieces of equal volume. All bodies are cut at once."""

import numpy as np

from distcpm.parallel.components import connected_parts


def cut_into_pieces(
    arms: np.ndarray, bodies: np.ndarray, pieces: np.ndarray, ways: np.ndarray | None = None, dim: int = 3
) -> np.ndarray:
    """For each site, the number of its piece within its body.

    `arms` are the sites' places from their bodies' anchors, `bodies` their bodies' indices into `pieces`.
    A body too small or thin to cut may get fewer pieces than it asked for. The pieces follow each other along
    the body's row of `ways`. If that is 0 they follow its longest axis, and if it is NaN its shortest.
    """
    order = np.lexsort((*arms.T, bodies))
    arms, bodies = arms[order].astype(np.int64), bodies[order].astype(np.int64)
    links = _face_links(arms, bodies)
    # Each site belongs to a run of pieces, which is halved until it is one long.
    first, count = np.zeros(len(arms), np.int64), pieces[bodies].astype(np.int64)
    while (count > 1).any():
        groups = np.unique(bodies * pieces.max() + first, return_inverse=True)[1]
        lower_count = (count + 1) // 2
        upper = _beyond_cut(
            arms, groups, lower_count / count, np.zeros((len(arms), 3)) if ways is None else ways[bodies], dim
        )
        upper &= _in_largest_part(links, groups, upper)
        upper |= ~_in_largest_part(links, groups, ~upper)
        first += upper * lower_count
        count = np.where(upper, count - lower_count, lower_count)
        first -= count == 0  # the lesser parts of a finished piece that came in parts
        count = np.maximum(count, 1)
    numbers = np.empty_like(first)
    numbers[order] = first
    return numbers


def _face_links(arms: np.ndarray, bodies: np.ndarray) -> np.ndarray:
    places = arms - arms.min(axis=0)
    room = places.max(axis=0) + 2
    strides = np.array([1, room[0], room[0] * room[1]])
    keys = places @ strides + bodies * room.prod()
    links = []
    for stride in strides:
        found = np.minimum(np.searchsorted(keys, keys + stride), len(keys) - 1)
        linked = np.flatnonzero(keys[found] == keys + stride)
        links.append([linked, found[linked]])
    return np.concatenate(links, axis=1)


def _beyond_cut(
    arms: np.ndarray, groups: np.ndarray, share_below: np.ndarray, ways: np.ndarray, dim: int
) -> np.ndarray:
    sizes = np.bincount(groups)
    means = np.stack([np.bincount(groups, arm) for arm in arms.T], axis=1) / sizes[:, None]
    centred = (arms - means[groups]).T
    spreads = np.array([[np.bincount(groups, row * column) for row in centred] for column in centred]).T
    in_space = np.diag([1, dim == 3, 1])  # 2D has no b
    squeezed = np.trace(spreads, axis1=1, axis2=2)[:, None, None] * in_space - spreads
    ways = np.where(ways.any(axis=1, keepdims=True), ways, _main_axes(spreads)[groups])
    ways = np.where(np.isnan(ways), _main_axes(squeezed)[groups], ways) if np.isnan(ways).any() else ways
    heights = (centred * ways.T).sum(axis=0)
    order = np.lexsort((heights, groups))
    ranks = np.empty(len(groups))
    ranks[order] = np.arange(len(groups)) - (np.cumsum(sizes) - sizes)[groups[order]]
    return ranks + 0.5 > share_below * sizes[groups]


def _main_axes(matrices: np.ndarray) -> np.ndarray:
    """Their leading eigenvectors, by squaring. For a round body, LAPACK's would differ between processors."""
    for _ in range(12):
        matrices = matrices / np.maximum(np.trace(matrices, axis1=1, axis2=2), 1e-300)[:, None, None]
        matrices = (matrices[:, :, :, None] * matrices[:, None]).sum(axis=2)
    return matrices[np.arange(len(matrices)), matrices.diagonal(axis1=1, axis2=2).argmax(axis=1)]


def largest_parts(arms: np.ndarray, bodies: np.ndarray) -> np.ndarray:
    """For each site, whether it lies in its body's largest connected part."""
    order, found = np.lexsort((*arms.T, bodies)), np.zeros(len(arms), bool)
    groups = np.unique(bodies[order], return_inverse=True)[1]
    found[order] = _in_largest_part(_face_links(arms[order].astype(np.int64), groups), groups, ~found)
    return found


def _in_largest_part(links: np.ndarray, groups: np.ndarray, chosen: np.ndarray) -> np.ndarray:
    """The chosen sites that lie in their group's largest connected set of chosen sites."""
    is_kept = chosen[links[0]] & chosen[links[1]] & (groups[links[0]] == groups[links[1]])
    parts = connected_parts(len(groups), links.compress(is_kept, axis=1))
    order = np.lexsort((-np.bincount(parts, chosen)[parts], groups))
    largest = parts[order[np.unique(groups[order], return_index=True)[1]]]
    return chosen & (parts == largest[groups])
