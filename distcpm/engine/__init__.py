"""What `Simulation` is made of: its first state, its step, and the ways to read and change it."""
