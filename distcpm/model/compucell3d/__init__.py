"""Reading a CompuCell3D project as the tables of a model file."""
