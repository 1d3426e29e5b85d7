"""The lattice, the bodies on it, the energy terms and the sweep."""
