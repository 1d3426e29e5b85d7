"""The features of a random model. A new one is a function of a Draft, and its name in this list.

It may add keys to `draft.model`. It names the ledger's entries that it causes, widens the bounds that it may
break, and adds nothing that draws lots to a draft that `is_still`.
"""

import random

from tools.random_models.draft import Draft
from tools.random_models.features import cells, chemicals, energies, flow, walls

FEATURES = (
    flow.fluid,
    flow.openings,
    flow.force,
    flow.sliding_edge,
    walls.banks,
    walls.tube,
    walls.posts,
    cells.types,
    cells.single_cells,
    cells.tissue,
    energies.potts,
    energies.adhesion,
    energies.forces,
    energies.motility,
    energies.links,
    energies.bonds,
    chemicals.chemicals,
    chemicals.permeability,
    chemicals.inflow,
    chemicals.held_boundary,
    chemicals.boundary_flux,
    chemicals.sources,
    chemicals.decay,
    chemicals.reactions,
    chemicals.secretion,
    chemicals.uptake,
    energies.chemotaxis,
    cells.entering,
    cells.growth,
    cells.division,
    cells.death,
    cells.changes_of_type,
    cells.variables,
    chemicals.displacement,
)


def generate(seed: int, turned: bool = False) -> Draft:
    """Draw the model of this seed, or its turned twin."""
    draft = Draft(seed, turned)
    for feature in FEATURES:
        # With a stream for each, a new feature leaves the others' draws as they were.
        draft.random = random.Random(f"{seed} {feature.__name__}")
        feature(draft)
    return draft
