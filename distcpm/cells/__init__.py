"""The lives of cells: growth, division and death, and the room that the fluid makes for them."""
