"""Chemicals carried by the fluid: diffusion, sources, cells' exchange, reactions, and their ledger."""
