"""Exact and finite-element solutions. Nothing here knows of the simulation."""
