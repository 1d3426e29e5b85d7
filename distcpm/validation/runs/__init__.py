"""Running the examples and reading them. Cases that can share a run find it here."""
