"""Seeded random models that combine features, and checks of what must hold in every run."""
