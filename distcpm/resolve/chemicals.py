"""Advice on reactions that run in some places and not in others."""

from collections.abc import Iterator
from itertools import permutations

from distcpm.model import Model
from distcpm.model.schema.expressions import parse


def on_reactions(model: Model) -> Iterator[str]:
    """Warn where one side of a reaction runs inside cells, and the other cannot."""
    known = [*model.chemicals, *model.parameters]
    reacting = {
        name: parse(each.reaction, known).names for name, each in model.chemicals.items() if each.reaction
    }
    for source, product in permutations(reacting, 2):
        if source not in reacting[product]:
            continue
        for name, cell in model.types.items():
            runs = source not in cell.reaction and model.diffusivity_in(name, source) is not None
            if runs and model.diffusivity_in(name, product) is None:
                yield (
                    f"The reaction of {product!r} does not run in cells of type {name!r}, which it cannot "
                    f"enter, but that of {source!r} does. Any {source!r} that should become "
                    f"{product!r} there is lost. Set "
                    f'types.{name}.diffusivity.{product}, or types.{name}.reaction.{source} = "0".'
                )
