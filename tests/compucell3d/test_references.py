"""CompuCell3D's logged attempts and fields, from the XML alone."""

import csv

import numpy as np
import pytest

from distcpm.engine.copies import is_allowed
from tests.brute_force import assert_closed
from tests.compucell3d.projects import SHARED, load, needs_shared, start

pytestmark = needs_shared
TERMS = {
    "Contact": "contact",
    "Volume": "volume",
    "Surface": "surface",
    "Chemotaxis": "chemotaxis",
    "ExternalPotential": "external_potential",
    "FocalPointPlasticity": "links",
    "LengthConstraint": "length",
}
LOGS = ["amoebae_2D", "ExternalPotential", "FocalPointPlasticity", "connectivity_elongation_fast"]


@pytest.mark.parametrize("folder", [*(f"references/{name}" for name in LOGS), "cellsort", "macrophage"])
def test_every_logged_attempt_is_matched(folder):
    replaced = (
        {"cells": [{"file": str(SHARED / "cellsort/initial_configuration.piff")}]}
        if folder == "cellsort"
        else {}
    )
    simulation = start(next((SHARED / folder).rglob("*.xml")), replaced)
    with (SHARED / folder / "potts_data_output.csv").open() as file:
        attempts = list(csv.DictReader(file))
    assert len(attempts) > 100
    for row in attempts:
        site, source = (
            [int(row[f"{prefix}change_pixel_{axis}"]) for axis in "xy"] for prefix in ("", "neighbor_")
        )
        change, logged = simulation.energy_change(site, source), row.keys() & TERMS.keys()
        for term in logged:  # CompuCell3D keeps lengths in float32
            assert change[TERMS[term]] == pytest.approx(float(row[term]), abs=1e-3), (row, term)
        assert sum(change.values()) == pytest.approx(sum(float(row[term]) for term in logged), abs=1e-3)
        if "Connectivity" in row:
            assert is_allowed(simulation._stepper, site, source) == (float(row["Connectivity"]) == 0), row
        if row["pixel_copy_accepted"] == "1":
            simulation.apply_copy(site, source)


@pytest.mark.parametrize("name", [f"DiffusionSolverFE_{name}" for name in ("1", "bc_secr", "bc_secr_3D")])
def test_fields_match(name):
    path = next((SHARED / "references" / name).rglob("*.xml"))
    middle = [length // 2 for length in load(path).lattice.shape]
    added = {"shape": "box", "type": "a", "min": middle, "max": [first + 3 for first in middle]}
    simulation = start(path, {"cells": [added], "potts.attempts_per_site": 0} if "secr" in name else {})
    simulation.advance(501)
    frame = simulation.frame()
    assert_closed(frame)
    for chemical in frame.chemicals:
        table = np.loadtxt(
            path.parents[1] / f"reference_output/model.output.{chemical}.csv", delimiter=",", skiprows=1
        )
        found = frame.field(chemical)[tuple(table[:, : len(middle)].astype(int).T)]
        np.testing.assert_allclose(found, table[:, 3], atol=1e-4 * np.abs(table[:, 3]).max())
