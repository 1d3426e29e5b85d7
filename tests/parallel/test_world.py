import pytest

from distcpm.parallel.world import world


@pytest.mark.mpi
def test_cores_are_those_that_the_ranks_may_use(monkeypatch):
    monkeypatch.setattr("os.sched_getaffinity", lambda process: {5})
    assert world().cores_on_this_node() == 1
    monkeypatch.setattr("os.sched_getaffinity", lambda process: {world().rank})
    assert world().cores_on_this_node() == world().size
