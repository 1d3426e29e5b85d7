"""Chemicals in particles or on sites: transport, sources, cells' exchange, reactions, and their ledger."""
