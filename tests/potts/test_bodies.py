import numpy as np
from hypothesis import given, settings
from hypothesis import strategies as st

from distcpm.potts.bodies import Bodies
from distcpm.potts.columns import BODY

# Multiples of 8 all begin their search in the same lane of the index.
IDS = st.lists(st.integers(1, 150).map(lambda n: 8 * n) | st.integers(1, 2**30 - 1), max_size=60)


@settings(max_examples=60, deadline=None, derandomize=True, database=None)
@given(st.lists(st.tuples(IDS, st.integers(1, 3)), max_size=25))
def test_the_table_behaves_as_a_dict_while_bodies_come_and_go(visits):
    bodies, held = Bodies(np.zeros(3, BODY)), {}
    for ids, stride in visits:
        for body, slot in zip(ids, bodies.slots_of(ids), strict=True):
            assert held.setdefault(body, slot) == slot >= 3
        bodies.release(np.array([held.pop(body) for body in list(held)[::stride]], np.int64))
        assert {body: slot for slot, body in enumerate(bodies.rows["id"]) if body} == held


def test_a_stream_of_passing_bodies_does_not_grow_the_table():
    bodies = Bodies(np.zeros(3, BODY))
    for first in range(1, 20000, 20):
        bodies.release(bodies.slots_of(np.arange(first, first + 20)))
    assert len(bodies.rows) < 100
