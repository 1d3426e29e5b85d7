"""What bonds and links have in common: every rank keeps them all, and a cell has room for so many."""

import base64

import numpy as np


def as_notes(records: np.ndarray) -> str:
    """For a checkpoint."""
    return base64.b64encode(records.tobytes()).decode()


def from_notes(notes: str, record: np.dtype) -> np.ndarray:
    return np.frombuffer(base64.b64decode(notes), record).copy()


def while_there_is_room(needs: np.ndarray, room: np.ndarray) -> np.ndarray:
    """Marks the candidates that are taken, in order. Each uses one from each of its places in `room`."""
    taken = np.zeros(len(needs), bool)
    for i in np.flatnonzero((room[needs] > 0).all(axis=1)):
        if (room[needs[i]] > 0).all():
            room[needs[i]] -= 1
            taken[i] = True
    return taken
