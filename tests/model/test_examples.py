"""The examples do what they say."""

import numpy as np
import pytest
from scipy import ndimage

from distcpm import Simulation
from distcpm.model import example_names, example_text, load_model


@pytest.mark.parametrize("name", example_names())
def test_an_example_gives_its_units_command_and_cost(name):
    model, header = load_model(name), example_text(name).partition("\nseed")[0]
    shape = " x ".join(map(str, model.lattice.shape))
    assert "# Units: " in header
    assert f"`distcpm run {name}`: {shape} sites for {model.steps} steps" in header


def test_the_loose_cells_wrap_the_sticky_ones_and_none_is_trapped():
    """With a smaller ball, which sorts sooner. Its last two cores may take much longer to meet."""
    simulation = Simulation(load_model("cell_sorting", {"lattice.shape": [80, 80], "cells[0].radius": 22}))
    simulation.advance(6000)
    frame = simulation.frame()
    kinds = np.array(frame.type_names)[frame.types]
    rim = (frame.ids > 0) & ~ndimage.binary_erosion(frame.ids > 0)
    assert np.mean(kinds[rim] == "loose") > 0.95
    sticky, loose = (ndimage.label(kinds == name, np.ones((3, 3)))[1] for name in ("sticky", "loose"))
    assert loose == 1 and 1 <= sticky <= 2
