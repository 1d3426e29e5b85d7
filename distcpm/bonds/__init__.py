"""Springs that tie cells to walls and to each other, and links between cells' centres."""
