"""Lab units: quantities in a model become lattice numbers, and results go back."""
