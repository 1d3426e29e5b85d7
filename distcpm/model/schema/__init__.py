"""The tables and keys of a model, and the checks on them."""
