"""Frames that must agree to the last bit."""

import numpy as np


def arrays_of(frame):
    fields = {f"field of {name}": frame.field(name) for name in frame.chemicals}
    return {"ids": frame.ids, "types": frame.types, **fields, **frame.cells, "ledger": frame.ledger}


def assert_same_frame(frame, expected):
    assert frame.step == expected.step
    np.testing.assert_equal(arrays_of(frame), arrays_of(expected))
