"""The state at step 0 on the launched ranks, against one rank."""

import pytest

from distcpm.parallel.world import World
from tests.brute_force import assert_same_frames
from tests.models import box, simulate, sphere


@pytest.mark.mpi
def test_a_cell_across_a_border_senses_the_other_ranks_particles_from_the_start():
    model = box(
        [48, 20],
        fluid={"particle_volume": 16, "equilibration_steps": 5},
        types={"a": {"chemotaxis": {"u": 1}}},
        cells=[sphere("a", [x, 10], 4) for x in (15, 24, 33)],
        chemicals={"u": {"diffusivity": 0.1, "initial": "1 + x / 10"}},
    )
    frame = simulate(model).frame()
    assert frame.cells["fluid_force"].any()
    assert_same_frames(frame, simulate(model, _world=World()).frame())
