import numpy as np
import pytest
from scipy.sparse import coo_array, csgraph

from distcpm.parallel.components import connected_parts
from distcpm.parallel.world import world


@pytest.mark.mpi
def test_cores_are_those_that_the_ranks_may_use(monkeypatch):
    monkeypatch.setattr("os.sched_getaffinity", lambda process: {5})
    assert world().cores_on_this_node() == 1
    monkeypatch.setattr("os.sched_getaffinity", lambda process: {world().rank})
    assert world().cores_on_this_node() == world().size


@pytest.mark.parametrize("seed", range(5))
def test_connected_parts_are_scipys(seed):
    links = np.random.default_rng(seed).integers(300, size=(2, 40 * seed))
    labels = csgraph.connected_components(
        coo_array((np.ones(40 * seed), tuple(links)), shape=(300, 300)), False
    )[1]
    np.testing.assert_array_equal(
        connected_parts(300, links), np.unique(labels, return_index=True)[1][labels]
    )
