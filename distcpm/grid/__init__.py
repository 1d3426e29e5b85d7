"""Equations on a grid that is coarser than the lattice, in slabs, with the same bits on any rank count."""
