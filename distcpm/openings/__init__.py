"""Particles and cells that enter and leave through the openings."""
