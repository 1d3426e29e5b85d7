"""Cells that decide: a type's numbers as expressions of each cell's state, and its own variables."""
