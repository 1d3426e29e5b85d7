"""Copying values from some slots of this rank to the matching slots of its peers."""

from functools import cache
from typing import NamedTuple

import numpy as np

from distcpm.jit import kernel
from distcpm.parallel.link import Link, begin_swap, finish_swap
from distcpm.potts.bits import prefetch, word_at

_WORD = 4  # bytes
_AHEAD = 8  # slots, for prefetching


class Lists(NamedTuple):
    """Of slots, one for each peer."""

    slots: np.ndarray  # by peer, padded
    lengths: np.ndarray


class Mirror:
    def __init__(self, link: Link, sent: list[np.ndarray], received: list[np.ndarray]) -> None:
        """What a rank sends to a peer is, in the same order, what that peer receives from it."""
        self._link, self._longest = link, max(map(len, sent + received))
        self._sent, self._received = self._padded(sent), self._padded(received)

    def copy_fields(self, rows: np.ndarray, names: tuple[str, ...]) -> None:
        """A field that shares a word with one of these is copied too."""
        self._copy(rows, rows.itemsize // _WORD, _words_of_fields(rows.dtype, names))

    def copy_floats(self, values: np.ndarray) -> None:
        """Their last index is the slot."""
        self._copy(values, 2, _words_of_floats(values.size, values.shape[-1]))

    def _copy(self, data: np.ndarray, stride: int, offsets: np.ndarray) -> None:
        words = np.ndarray(data.nbytes // _WORD, np.uint32, data)
        buffers = np.empty((2, len(self._link.peers), self._longest * len(offsets)), np.uint32)
        counts = self._sent.lengths * len(offsets)
        _copy_words(self._link, words, stride, offsets, self._sent, self._received, counts, *buffers)

    def _padded(self, lists: list[np.ndarray]) -> Lists:
        slots = np.zeros((len(lists), self._longest + _AHEAD), np.int64)
        for row, values in zip(slots, lists, strict=True):
            row[: len(values)] = values
        return Lists(slots, np.array([len(values) for values in lists]))


@cache
def _words_of_fields(row: np.dtype, names: tuple[str, ...]) -> np.ndarray:
    fields = [row.fields[name][:2] for name in names] if row.fields else []
    return np.unique([(start + byte) // _WORD for kind, start in fields for byte in range(kind.itemsize)])


def _words_of_floats(count: int, slots: int) -> np.ndarray:
    return np.array([2 * first + half for first in range(0, count, slots) for half in (0, 1)])


@kernel
def _copy_words(
    link: Link,
    words: np.ndarray,
    stride: int,
    offsets: np.ndarray,
    sent: Lists,
    received: Lists,
    counts: np.ndarray,
    outgoing: np.ndarray,
    incoming: np.ndarray,
) -> None:
    """A slot's words lie at slot x stride + offsets."""
    width = len(offsets)
    for peer in range(len(counts)):
        slots, out = sent.slots[peer], outgoing[peer]
        for i in range(sent.lengths[peer]):
            prefetch(words, slots[i + _AHEAD] * stride + offsets[-1])
            for k in range(width):
                out[i * width + k] = word_at(words, slots[i] * stride + offsets[k])
    begin_swap(link, outgoing, counts, incoming)
    finish_swap(link, incoming)
    for peer in range(len(counts)):
        slots, arrived = received.slots[peer], incoming[peer]
        for i in range(received.lengths[peer]):
            prefetch(words, slots[i + _AHEAD] * stride + offsets[-1])
            for k in range(width):
                words[slots[i] * stride + offsets[k]] = word_at(arrived, i * width + k)
