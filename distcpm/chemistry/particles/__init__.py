"""Chemicals in fluid particles, and in the cells that they can enter."""
