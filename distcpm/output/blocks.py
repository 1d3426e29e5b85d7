"""Reading a large lattice a part at a time."""

from collections.abc import Iterator, Sequence
from math import prod

_SITES_AT_ONCE = 2**23


def blocks(shape: Sequence[int]) -> Iterator[tuple[int, tuple[slice, ...]]]:
    """The lattice in blocks of whole planes along its last axis, each with its first plane's number."""
    thickness = max(1, _SITES_AT_ONCE // prod(shape[:-1]))
    for start in range(0, shape[-1], thickness):
        yield start, (*[slice(None)] * (len(shape) - 1), slice(start, start + thickness))
