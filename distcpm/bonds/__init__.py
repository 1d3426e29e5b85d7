"""Springs that tie cells to walls and to each other, and break under load."""
