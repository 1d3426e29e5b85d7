"""Chemicals on the lattice's sites, in a model without particles."""
