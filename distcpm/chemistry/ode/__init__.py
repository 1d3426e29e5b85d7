"""Ordinary differential equations in many nodes or cells, each of which is integrated by itself."""
