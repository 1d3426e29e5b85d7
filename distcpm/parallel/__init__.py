"""Slabs, halos and reductions. The only importer of mpi4py."""
