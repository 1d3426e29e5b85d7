"""Every energy term. A new one needs its file, and its name here."""

from importlib import import_module
from typing import Any

from pydantic import create_model

from distcpm.energy.term import Term
from distcpm.potts import neighbourhoods

_FILES = (
    "contact",
    "volume",
    "surface",
    "force",
    "viscous",
    "drive",
    "traction",
    "chemotaxis",
    "act",
    "persistence",
    "length",
    "links",
    "external_potential",
    "offset",
    "temperature",
    "connectivity",
)
TERMS: tuple[Term, ...] = tuple(import_module(f"distcpm.energy.{name}").TERM for name in _FILES)


def reach_of_terms(model: Any) -> int:
    """How far from a copy's site they may read."""
    return neighbourhoods.reach(model.dim, model.potts.copy_order) + max(term.reach(model) for term in TERMS)


def keys_of(table: str) -> Any:
    """A base class with the keys that the terms add to "types", "fluid" or the "top" level, in order."""
    parts = [term.keys[table] for term in reversed(TERMS) if table in term.keys]
    return create_model("TermKeys", __base__=tuple(parts))
